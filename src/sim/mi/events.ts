import type { Listener } from "../../mctp/endpoint.ts";
import { ConfigurationId } from "../../mi/configuration.ts";
import {
  decodeSwitches,
  EVENT_SCOPES,
  EventId,
  type EventSwitch,
  encodeOccurrences,
  encodeSwitches,
  GENERATIONS,
  RETRY_UNIT_MS,
} from "../../mi/events.ts";
import { encodeMessage, MiMessageType, MiOpcode } from "../../mi/message.ts";
import { MiStatus } from "../../mi/status.ts";
import { NO_BYTES } from "../../wire/bytes.ts";
import type { Clock } from "../../wire/clock.ts";
import { MalformedError } from "../../wire/errors.ts";
import { criticalWarningOf, type DriveModel, percentageUsedOf } from "../nvme/model.ts";
import { type MiHandler, type MiOutcome, type MiRequest, takingNoData } from "./handler.ts";
import { ctempOf } from "./subsystem-health.ts";

/** So that a drive which nobody listens to any more falls quiet. */
const MAX_TRANSMISSIONS = 8;

const READINGS = new Map<number, (model: DriveModel) => number>([
  [EventId.temperature, ctempOf],
  [EventId["life-used"], percentageUsedOf],
  [EventId["available-spare"], ({ wear }) => wear.availableSpare],
  [EventId["smart-warnings"], criticalWarningOf],
]);

/** A simulated endpoint's asynchronous events. They go to the host that last configured them. */
export class SimEvents {
  /** Clear it for a drive from before NVMe-MI had events. */
  supported = true;
  readonly #clock: Clock;
  readonly #model: DriveModel;
  /** For each enabled event, the reading that the host was last sent. */
  readonly #reported = new Map<number, number | undefined>();
  #toHost: Listener | undefined;
  #delayMs = 0;
  #retryMs = 0;
  #generation = 0;
  /** False from a change until its acknowledgement. */
  #armed = true;
  #cancelTimer = (): void => {};

  constructor(clock: Clock, model: DriveModel) {
    this.#clock = clock;
    this.#model = model;
  }

  /** Undefined unless the command gets or sets the configuration of events. */
  handlerOf({ opcode, dword0 }: Omit<MiRequest, "data">, toHost: Listener | undefined): MiHandler | undefined {
    if (!this.supported || (dword0 & 0xff) !== ConfigurationId.asyncEvents) return undefined;
    if (opcode === MiOpcode.configurationSet) return (request) => this.#set(request, toHost);
    if (opcode !== MiOpcode.configurationGet) return undefined;
    const switches = [...READINGS.keys()].map((id) => ({ id, enabled: this.#reported.has(id) }));
    return takingNoData(() => ({ data: encodeSwitches(switches) }));
  }

  reset(): void {
    this.#cancelTimer();
    this.#reported.clear();
    this.#armed = true;
  }

  changed(): void {
    if (!this.#armed || this.#news().length === 0) return;
    this.#armed = false;
    this.#cancelTimer = this.#clock.after(this.#delayMs, () => {
      this.#armed = this.#news().length === 0;
      if (this.#armed) return;
      this.#generation = (this.#generation + 1) % GENERATIONS;
      const body = this.#report();
      this.#transmit(encodeMessage({ type: MiMessageType.event, slot: 0, response: false, body }), 1);
    });
  }

  #transmit(message: Uint8Array, attempt: number): void {
    this.#toHost?.(message);
    if (this.#retryMs === 0 || attempt === MAX_TRANSMISSIONS) return;
    this.#cancelTimer = this.#clock.after(this.#retryMs, () => this.#transmit(message, attempt + 1));
  }

  #set({ dword0, data }: MiRequest, toHost: Listener | undefined): MiOutcome {
    const switches = switchesIn(data);
    if (!switches?.every(({ id }) => READINGS.has(id))) return { status: MiStatus.invalidParameter };
    this.#cancelTimer();
    this.#armed = true;
    // An empty list only acknowledges.
    if (switches.length > 0) {
      this.#toHost = toHost;
      this.#retryMs = ((dword0 >>> 8) & 0xff) * RETRY_UNIT_MS;
      this.#delayMs = ((dword0 >>> 16) & 0xff) * 1000;
      for (const id of this.#reported.keys()) this.#reported.set(id, undefined);
      for (const { id, enabled } of switches) {
        if (enabled) this.#reported.set(id, undefined);
        else this.#reported.delete(id);
      }
    }
    if (this.#news().length > 0) this.#generation = (this.#generation + 1) % GENERATIONS;
    return { data: this.#report() };
  }

  #news(): { id: number; reading: number }[] {
    return [...READINGS]
      .map(([id, read]) => ({ id, reading: read(this.#model) }))
      .filter(({ id, reading }) => this.#reported.has(id) && this.#reported.get(id) !== reading);
  }

  #report(): Uint8Array {
    const scope = EVENT_SCOPES.indexOf("subsystem");
    const occurrences = this.#news().map(({ id, reading }) => {
      this.#reported.set(id, reading);
      return { id, scope, scopeId: 0, info: Uint8Array.of(reading), vendorInfo: NO_BYTES };
    });
    return encodeOccurrences({ generation: this.#generation, occurrences });
  }
}

function switchesIn(data: Uint8Array): EventSwitch[] | undefined {
  try {
    return decodeSwitches(data);
  } catch (error) {
    if (error instanceof MalformedError) return undefined;
    throw error;
  }
}
