import { ABORT_OUTCOMES, control, ErrorBit, REPLAYING, SLOT_STATES, StateBit } from "../../../mi/control.ts";
import type { CommandSlot } from "../../../mi/message.ts";
import { toHex } from "../../../wire/bytes.ts";
import { table } from "../../../wire/table.ts";
import { type Drive, retryRead } from "../../drive.ts";
import { defineOperation, type Operation } from "../../operation.ts";
import { integer, optional, toggle, withDefault } from "../../parameters.ts";

const slot = optional(integer({ help: "the command slot to act on (default: that of --command-slot)" }, 1));

/** The slot that was asked for, even where a quirk keeps commands out of it. */
function slotOf(drive: Drive, given: number | undefined): CommandSlot {
  return (given ?? drive.settings.slot) === 1 ? 1 : 0;
}

const isSet = (cpsr: number, bit: number): boolean => ((cpsr >> bit) & 1) === 1;
const yesNo = (on: boolean): string => (on ? "yes" : "no");

const pause = defineOperation({
  name: "mi pause",
  summary: "Hold back the management endpoint's responses until mi resume",
  example: "mctp:1,9",
  parameters: {},
  view: {},
  access: () => "admin",
  danger: () => "stop its management endpoint from answering anyone until it is resumed",
  run: (drive, _, { change }) => change(() => control(drive.mi, { primitive: "pause" })),
  present: ({ cpsr }) => ({
    json: () => ({ cpsr, paused: [isSet(cpsr, 0), isSet(cpsr, 1)] }),
    text: () => table([0, 1].map((index) => [`Slot ${index} paused`, yesNo(isSet(cpsr, index))])),
  }),
});

const resume = defineOperation({
  name: "mi resume",
  summary: "Let a paused management endpoint respond again",
  example: "mctp:1,9",
  parameters: {},
  view: {},
  access: () => "operate",
  run: (drive, _, { change }) => change(() => control(drive.mi, { primitive: "resume" })),
  present: ({ cpsr }) => ({ json: () => ({ cpsr }), text: () => "Resumed" }),
});

const ABORT_TEXTS = [
  "The command had finished, or there was none",
  "Aborted before the command started",
  "Aborted with the command partly done",
  "The drive gave a reserved result",
];

const abort = defineOperation({
  name: "mi abort",
  summary: "Abort the command in a command slot",
  example: "mctp:1,9 --slot 0",
  parameters: { slot },
  view: {},
  access: () => "admin",
  danger: () => "abort the command that it is running, which may be left partly done",
  run: (drive, args, { change }) =>
    change(() => control(drive.mi, { primitive: "abort", slot: slotOf(drive, args.slot) })),
  present: ({ cpsr }) => ({
    json: () => ({ cpsr, outcome: ABORT_OUTCOMES[cpsr & 3] }),
    text: () => ABORT_TEXTS[cpsr & 3] ?? "",
  }),
});

const getState = defineOperation({
  name: "mi get-state",
  summary: "Show a command slot's state, and the transport errors that the endpoint has seen",
  example: "mctp:1,9",
  parameters: { slot, clear: toggle({ help: "clear the error flags, for every other reader too" }) },
  view: {},
  access: ({ clear }) => (clear ? "admin" : "read"),
  run(drive, args, { change }) {
    const send = () =>
      control(drive.mi, { primitive: "getState", slot: slotOf(drive, args.slot), cpsp: Number(args.clear) });
    return args.clear ? change(send) : retryRead(drive.settings, send);
  },
  present({ cpsr }) {
    const state = SLOT_STATES[cpsr & 3] ?? "";
    const paused = isSet(cpsr, StateBit.paused);
    const subsystemReset = isSet(cpsr, StateBit.subsystemReset);
    const errors = Object.entries(ErrorBit).flatMap(([name, bit]) => (isSet(cpsr, bit) ? [name] : []));
    return {
      json: () => ({ cpsr, state, paused, subsystemReset, errors }),
      text: () =>
        table([
          ["State", state],
          ["Paused", yesNo(paused)],
          ["Subsystem was reset", yesNo(subsystemReset)],
          ["Errors", errors.join(", ") || "none"],
        ]),
    };
  },
});

const replay = defineOperation({
  name: "mi replay",
  summary: "Have a command slot's last response sent again; the command does not run again",
  example: "mctp:1,9",
  parameters: { slot, offset: withDefault(integer({ help: "the packet to start from" }, 0xff), 0) },
  view: {},
  // The response may be to anyone's command, Security Receive included.
  access: () => "admin",
  run: (drive, args, { change }) =>
    change(() => control(drive.mi, { primitive: "replay", slot: slotOf(drive, args.slot), cpsp: args.offset })),
  present({ cpsr, replayed }) {
    const replaying = (cpsr & REPLAYING) !== 0;
    const response = replayed ? toHex(replayed) : null;
    return {
      json: () => ({ cpsr, replaying, response }),
      text: () => response ?? (replaying ? "Replayed, but no whole response came" : "There is no response to replay"),
    };
  },
});

export const controlOperations: readonly Operation[] = [pause, resume, abort, getState, replay];
