import { type Listener, type MctpHandler, MessageType } from "../mctp/endpoint.ts";
import { BASELINE_MTU } from "../mctp/packet.ts";
import type { Clock } from "../wire/clock.ts";
import type { Fault } from "./faults.ts";
import { answerControl } from "./mctp-control.ts";
import { answerMi, type ManagedDevice } from "./mi/endpoint.ts";
import { SimEvents } from "./mi/events.ts";
import type { Executed } from "./mi/handler.ts";
import { SimSlots } from "./mi/slots.ts";
import { initialEndpointState } from "./mi/state.ts";
import type { SecurityPort } from "./nvme/handler.ts";
import type { DriveModel } from "./nvme/model.ts";
import type { SimSpdm } from "./spdm/index.ts";

export const MAX_EXECUTED = 1024;
const SMBUS_PORT = 1;

export interface SimDriveParts {
  eid: number;
  clock: Clock;
  model: DriveModel;
  createSpdm(): Promise<SimSpdm>;
}

/** A drive that speaks real bytes on MCTP. `createSimDrive` makes one from a profile. */
export class SimDrive implements ManagedDevice {
  readonly eid: number;
  readonly clock: Clock;
  readonly model: DriveModel;
  readonly endpoint = initialEndpointState();
  readonly slots = new SimSlots();
  readonly events: SimEvents;
  /** The latest commands that it ran, oldest first, whether or not their replies arrived. */
  readonly executed: Executed[] = [];
  outsideResponder: SecurityPort | undefined;
  readonly #createSpdm: () => Promise<SimSpdm>;
  readonly #faults = new Set<Fault>();
  #spdm: Promise<SimSpdm> | undefined;

  constructor({ eid, clock, model, createSpdm }: SimDriveParts) {
    this.eid = eid;
    this.clock = clock;
    this.model = model;
    this.events = new SimEvents(clock, model);
    this.#createSpdm = createSpdm;
  }

  readonly handle: MctpHandler = (request, reply, tell) => {
    const faulty = [...this.#faults].reduceRight<MctpHandler>(
      (inner, fault) => fault(inner, this.clock),
      (message, send) => void this.#answer(message, send, tell).then((response) => response && send(response)),
    );
    faulty(request, reply);
  };

  /** That of the port with the management endpoint. */
  readonly mtu = (): number => this.endpoint.mtu[SMBUS_PORT] ?? BASELINE_MTU;

  /** The first fault added is nearest the wire. Returns what removes it. */
  addFault(fault: Fault): () => void {
    this.#faults.add(fault);
    return () => void this.#faults.delete(fault);
  }

  /** Made at first use, because keys take real time. Await it first where a fake clock would not wait for that. */
  spdm(): Promise<SimSpdm> {
    this.#spdm ??= this.#createSpdm();
    return this.#spdm;
  }

  /** Call it after editing the model, so that the drive raises the events that are enabled. */
  changed(): void {
    this.events.changed();
  }

  record(command: Executed): void {
    if (this.executed.push(command) > MAX_EXECUTED) this.executed.shift();
  }

  async #answer(message: Uint8Array, reply: Listener, tell?: Listener): Promise<Uint8Array | undefined> {
    const { identity, spdmOver } = this.model;
    switch ((message[0] ?? 0) & 0x7f) {
      case MessageType.control: {
        const messageTypes = [MessageType.nvmeMi, ...(spdmOver.mctp ? [MessageType.spdm] : [])];
        return answerControl(message, { eid: this.eid, uuid: identity.uuid, messageTypes });
      }
      case MessageType.nvmeMi:
        await answerMi(message, this, reply, tell);
        return undefined;
      case MessageType.spdm:
      case MessageType.securedSpdm:
        return spdmOver.mctp ? (await this.spdm()).mctp(message) : undefined;
      default:
        return undefined;
    }
  }
}
