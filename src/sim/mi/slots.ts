import type { Listener } from "../../mctp/endpoint.ts";
import {
  ABORT_OUTCOMES,
  ControlOpcode,
  controlRequestLayout,
  controlResponseLayout,
  ErrorBit,
  REPLAYING,
  SLOT_STATES,
  StateBit,
} from "../../mi/control.ts";
import { encodeMessage, type MiMessage } from "../../mi/message.ts";
import { MiStatus } from "../../mi/status.ts";
import { respond } from "./respond.ts";

const BOTH_SLOTS_PAUSED = 0b11;

interface Slot {
  running?: MiMessage | undefined;
  /** Sends the response that a pause holds back. */
  held?: (() => void) | undefined;
  lastResponse?: Uint8Array | undefined;
}

/** A simulated endpoint's two command slots, and the control primitives that act on them. */
export class SimSlots {
  readonly #slots: [Slot, Slot] = [{}, {}];
  #paused = false;
  #errorFlags = 0;

  sawDamagedMessage(): void {
    this.#errorFlags |= 1 << ErrorBit["bad-integrity-check"];
  }

  async serve(request: MiMessage, run: () => Promise<Uint8Array | undefined>, reply: Listener): Promise<void> {
    const { running, held } = this.#slots[request.slot];
    if (running || held) this.#errorFlags |= 1 << ErrorBit["command-to-busy-slot"];
    const slot: Slot = { running: request };
    this.#slots[request.slot] = slot;
    const response = await run();
    if (!slot.running) return;
    slot.running = undefined;
    slot.lastResponse = response;
    if (!response) return;
    if (this.#paused) slot.held = () => reply(response);
    else reply(response);
  }

  control(request: MiMessage, reply: Listener): void {
    const refuse = (status: number): void => reply(respond(request, { status }));
    if (request.body.length !== controlRequestLayout.size) {
      refuse(MiStatus.invalidCommandSize);
      return;
    }
    const { opcode, tag, cpsp } = controlRequestLayout.decode(request.body);
    const answer = (cpsr: number): void =>
      reply(encodeMessage({ ...request, response: true, body: controlResponseLayout.encode({ tag, cpsr }) }));
    const slot = this.#slots[request.slot];

    switch (opcode) {
      case ControlOpcode.pause:
        this.#paused = true;
        answer(BOTH_SLOTS_PAUSED);
        break;
      case ControlOpcode.resume:
        answer(0);
        this.#resume();
        break;
      case ControlOpcode.abort:
        answer(ABORT_OUTCOMES.indexOf(slot.running ? "partly-done" : "finished-or-none"));
        slot.running = slot.held = slot.lastResponse = undefined;
        this.#resume();
        break;
      case ControlOpcode.getState: {
        const state = SLOT_STATES.indexOf(slot.running ? "process" : slot.held ? "transmit" : "idle");
        answer(state | this.#errorFlags | (Number(this.#paused) << StateBit.paused));
        if (cpsp & 1) this.#errorFlags = 0;
        break;
      }
      case ControlOpcode.replay:
        // The simulator deals in whole messages, so it cannot start from a later packet.
        if (cpsp > 0) refuse(MiStatus.invalidParameter);
        else this.#replay(slot, answer, reply);
        break;
      default:
        refuse(MiStatus.invalidOpcode);
    }
  }

  #replay(slot: Slot, answer: (cpsr: number) => void, reply: Listener): void {
    answer(slot.lastResponse ? REPLAYING : 0);
    if (slot.lastResponse) reply(slot.lastResponse);
    slot.held = undefined;
    this.#resume();
  }

  #resume(): void {
    this.#paused = false;
    for (const slot of this.#slots) {
      slot.held?.();
      slot.held = undefined;
    }
  }
}
