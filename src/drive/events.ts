import type { MiEndpoint } from "../mi/endpoint.ts";
import {
  acknowledgeEvents,
  decodeEventMessage,
  type EventSettings,
  type EventSwitch,
  eventName,
  getEvents,
  type Occurrence,
  type OccurrenceList,
  setEvents,
} from "../mi/events.ts";
import { MiStatus, MiStatusError } from "../mi/status.ts";
import { RefusedError, SidebandError } from "../wire/errors.ts";
import { type Drive, retryRead } from "./drive.ts";

export const WATCH_SETTINGS = {
  delaySeconds: 1,
  retryDelay: 10,
  pciFunctions: true,
  physicalFunctions: true,
} satisfies EventSettings;

/** `state` is how things stand, sent when events are enabled. It comes again after a failed acknowledgement. */
export type OnEvents = (events: Occurrence[], kind: "state" | "change") => void;

export interface WatchOptions {
  /** By default, all that the drive supports. */
  ids?: readonly number[] | undefined;
  /** A damaged message or a failed acknowledgement. The watch goes on. */
  onError?: (error: SidebandError) => void;
}

/**
 * Enables a drive's events, and acknowledges them as they come. Resolves with what puts them back as they were, or with
 * nothing where the drive has none. A drive has one watcher: this takes the place of any other. A drive that is reset
 * or swapped forgets the watch without a word, so events can hasten polling but not replace it.
 */
export async function watchEvents(
  drive: Drive,
  onEvents: OnEvents,
  { ids, onError = () => {} }: WatchOptions = {},
): Promise<(() => Promise<void>) | undefined> {
  const supported = await supportedEvents(drive);
  if (supported.length === 0) return undefined;
  const missing = ids?.find((id) => !supported.some((event) => event.id === id));
  if (missing !== undefined) {
    throw new RefusedError("no-such-event", `${drive.address} does not support the event ${eventName(missing)}`, {
      hint: "`sideband mi events-get` lists those that it does.",
    });
  }
  const watch = new Watch(drive.mi, [...new Set(ids ?? supported.map(({ id }) => id))], onEvents, onError);
  const enabledBefore = supported.filter(({ enabled }) => enabled).map(({ id }) => id);
  await watch.start(enabledBefore);
  return () => watch.stop(enabledBefore);
}

async function supportedEvents({ ports: { mi }, settings }: Drive): Promise<EventSwitch[]> {
  try {
    return mi ? await retryRead(settings, () => getEvents(mi)) : [];
  } catch (error) {
    const unknown: number[] = [MiStatus.invalidOpcode, MiStatus.invalidParameter];
    if (error instanceof MiStatusError && unknown.includes(error.status)) return [];
    throw error;
  }
}

class Watch {
  readonly #mi: MiEndpoint;
  readonly #ids: number[];
  readonly #onEvents: OnEvents;
  readonly #onError: (error: SidebandError) => void;
  #stopListening = (): void => {};
  #stopped = false;
  #busy = true;
  /** One is enough: a drive sends nothing new until it has been acknowledged. */
  #waiting: Uint8Array | undefined;
  #generation: number | undefined;
  #inStep = true;

  constructor(mi: MiEndpoint, ids: number[], onEvents: OnEvents, onError: (error: SidebandError) => void) {
    this.#mi = mi;
    this.#ids = ids;
    this.#onEvents = onEvents;
    this.#onError = onError;
  }

  async start(enabledBefore: number[]): Promise<void> {
    this.#stopListening = this.#mi.listen((message) => {
      this.#waiting = message;
      if (!this.#busy) void this.#serve();
    });
    try {
      if (enabledBefore.length > 0) await this.#switch(enabledBefore, false);
      this.#waiting = undefined;
      await this.#enable();
    } catch (error) {
      this.#stopListening();
      throw error;
    }
    void this.#serve();
  }

  async stop(enabledBefore: number[]): Promise<void> {
    if (this.#stopped) return;
    this.#stopped = true;
    this.#stopListening();
    await this.#switch(this.#ids, false);
    if (enabledBefore.length > 0) await this.#switch(enabledBefore, true);
  }

  async #serve(): Promise<void> {
    this.#busy = true;
    while (this.#waiting && !this.#stopped) {
      const message = this.#waiting;
      this.#waiting = undefined;
      await this.#tolerating(async () => {
        const list = decodeEventMessage(message);
        if (list) await this.#take(list);
      });
    }
    this.#busy = false;
  }

  async #take({ generation, occurrences }: OccurrenceList): Promise<void> {
    if (generation !== this.#generation) {
      this.#generation = generation;
      this.#report(occurrences, "change");
      if (this.#stopped) return;
      this.#inStep = false;
      await this.#tolerating(async () => {
        this.#report(await acknowledgeEvents(this.#mi), "change");
        this.#inStep = true;
      });
    }
    // A lost answer may have held events, and a second acknowledgement would not bring them back.
    if (!this.#inStep && !this.#stopped) await this.#enable();
  }

  async #enable(): Promise<void> {
    const state = await this.#switch(this.#ids, true);
    // Generations may start again here, so a repeat that is already waiting could no longer be told from news.
    if (!this.#inStep) this.#waiting = undefined;
    this.#generation = undefined;
    this.#inStep = true;
    this.#report(state, "state");
  }

  #switch(ids: number[], enabled: boolean): Promise<Occurrence[]> {
    const switches = ids.map((id) => ({ id, enabled }));
    return setEvents(this.#mi, switches, WATCH_SETTINGS);
  }

  #report(occurrences: Occurrence[], kind: "state" | "change"): void {
    const wanted = occurrences.filter(({ id }) => this.#ids.includes(id));
    if (wanted.length > 0 && !this.#stopped) this.#onEvents(wanted, kind);
  }

  async #tolerating(work: () => Promise<void>): Promise<void> {
    try {
      await work();
    } catch (error) {
      if (!(error instanceof SidebandError)) throw error;
      if (!this.#stopped) this.#onError(error);
    }
  }
}
