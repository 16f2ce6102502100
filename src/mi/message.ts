import { MessageType } from "../mctp/endpoint.ts";
import { concat } from "../wire/bytes.ts";
import { crc32c } from "../wire/crc.ts";
import { MalformedError, TransportError } from "../wire/errors.ts";
import { bits, flag, layout, u8, u24, u32 } from "../wire/fields.ts";
import { Reader } from "../wire/reader.ts";

/** The header's NMIMT field. */
export const MiMessageType = { control: 0, command: 1, admin: 2, pcie: 4, event: 5 } as const;
export const MiOpcode = {
  readDataStructure: 0x00,
  subsystemHealthPoll: 0x01,
  controllerHealthPoll: 0x02,
  configurationSet: 0x03,
  configurationGet: 0x04,
  vpdRead: 0x05,
  reset: 0x07,
  shutdown: 0x0c,
} as const;

export type CommandSlot = 0 | 1;

export interface MiMessage {
  type: number;
  slot: CommandSlot;
  response: boolean;
  /** What lies between the header and the MIC. */
  body: Uint8Array;
}

const INTEGRITY_CHECK = 0x80;
const TYPE_BYTE = INTEGRITY_CHECK | MessageType.nvmeMi;
const MIC_SIZE = 4;

const headerLayout = layout("NVMe-MI header", 4, {
  mctpType: u8(0),
  csi: flag(u8(1), 0),
  nmimt: bits(u8(1), 3, 4),
  ror: flag(u8(1), 7),
});

/** How the body of an NVMe-MI command starts. */
export const commandLayout = layout("NVMe-MI command", 12, { opcode: u8(0), dword0: u32(4), dword1: u32(8) });

/** How the body of every response starts, whatever its type. */
export const responseLayout = layout("NVMe-MI response", 4, { status: u8(0), nmresp: u24(1) });

export function encodeMessage({ type, slot, response, body }: MiMessage): Uint8Array {
  const header = headerLayout.encode({ mctpType: TYPE_BYTE, csi: slot === 1, nmimt: type, ror: response });
  const message = concat(header, body, new Uint8Array(MIC_SIZE));
  u32(message.length - MIC_SIZE).write(message, crc32c(message.subarray(0, -MIC_SIZE)));
  return message;
}

/** The MIC is the last four bytes, aligned or not: a controller list can end in the middle of a dword. */
export function decodeMessage(message: Uint8Array): MiMessage {
  if (message.length < headerLayout.size + MIC_SIZE) {
    throw new MalformedError(`${message.length} bytes are too few for an NVMe-MI message`);
  }
  const { mctpType, csi, nmimt, ror } = headerLayout.decode(message);
  if (mctpType !== TYPE_BYTE) throw new MalformedError("not an NVMe-MI message with an integrity check");
  const covered = message.subarray(0, -MIC_SIZE);
  if (crc32c(covered) !== new Reader(message.subarray(-MIC_SIZE), "MIC").u32()) {
    throw new TransportError("corrupt", "an NVMe-MI message failed its integrity check");
  }
  return { type: nmimt, slot: csi ? 1 : 0, response: ror, body: covered.subarray(headerLayout.size) };
}
