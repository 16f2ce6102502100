import { MalformedError } from "../wire/errors.ts";
import { layout, u8, u16 } from "../wire/fields.ts";
import type { MiEndpoint } from "./endpoint.ts";
import { type CommandSlot, decodeMessage, encodeMessage, MiMessageType } from "./message.ts";
import { MiStatus, MiStatusError } from "./status.ts";

export const ControlOpcode = { pause: 0, resume: 1, abort: 2, getState: 3, replay: 4 } as const;
export type Primitive = keyof typeof ControlOpcode;

const NAMES = { pause: "Pause", resume: "Resume", abort: "Abort", getState: "Get State", replay: "Replay" } as const;

export const controlRequestLayout = layout("control primitive", 4, { opcode: u8(0), tag: u8(1), cpsp: u16(2) });
export const controlResponseLayout = layout("control response", 4, { status: u8(0), tag: u8(1), cpsr: u16(2) });

/** Get State's result, in its two lowest bits. */
export const SLOT_STATES = ["idle", "receive", "process", "transmit"] as const;
/** The bit numbers of Get State's other results. */
export const StateBit = { subsystemReset: 14, paused: 15 } as const;
export const ErrorBit = {
  "command-to-busy-slot": 3,
  "bad-integrity-check": 4,
  "packet-timeout": 5,
  "unsupported-transmission-unit": 6,
  "bad-header-version": 7,
  "unknown-destination": 8,
  "incorrect-transmission-unit": 9,
  "unexpected-packet": 10,
  "out-of-sequence": 11,
  "bad-message-tag": 12,
  "bad-packet": 13,
} as const;
/** Abort's result, in its two lowest bits. */
export const ABORT_OUTCOMES = ["finished-or-none", "not-started", "partly-done", "reserved"] as const;
/** In Replay's result. */
export const REPLAYING = 1;

export interface ControlRequest {
  primitive: Primitive;
  slot?: CommandSlot;
  /** For Get State, 1 clears the error flags. For Replay, the packet to start from. */
  cpsp?: number;
}

export interface ControlResult {
  cpsr: number;
  /** The response that Replay brought back, if it came whole. */
  replayed?: Uint8Array;
}

/** Goes out at once, ahead of any command that waits or runs. */
export function control(mi: MiEndpoint, { primitive, slot = 0, cpsp = 0 }: ControlRequest): Promise<ControlResult> {
  const name = NAMES[primitive];
  const tag = mi.nextControlTag();
  const body = controlRequestLayout.encode({ opcode: ControlOpcode[primitive], tag, cpsp });
  const message = encodeMessage({ type: MiMessageType.control, slot, response: false, body });

  return mi.interject(name, message, async (replies) => {
    let result: ControlResult | undefined;
    for await (const reply of replies) {
      if (result) {
        if (cpsp > 0) break;
        if (decodeMessage(reply).type !== MiMessageType.control) return { ...result, replayed: reply };
        continue;
      }
      const response = decodeMessage(reply);
      if (!response.response || response.type !== MiMessageType.control || response.slot !== slot) continue;
      const answer = controlResponseLayout.decode(response.body);
      // An error response has other things in the tag's place.
      if (answer.status !== MiStatus.success) throw new MiStatusError(mi.label, name, answer.status);
      if (answer.tag !== tag) continue;
      if (response.body.length > controlResponseLayout.size) throw new MalformedError("the response is too long");
      result = { cpsr: answer.cpsr };
      // A replayed response follows on this MCTP tag, and must not be left for the tag's next user.
      if (primitive !== "replay" || !(answer.cpsr & REPLAYING)) break;
    }
    return result;
  });
}
