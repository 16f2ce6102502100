import type { NvmeCommand } from "../nvme/channel.ts";
import { alignUp, concat, NO_BYTES, padTo } from "../wire/bytes.ts";
import { InputError, MalformedError } from "../wire/errors.ts";
import { bits, type Decoded, flag, layout, u8, u16, u32, u64 } from "../wire/fields.ts";
import {
  type CommandSlot,
  decodeMessage,
  encodeMessage,
  type MiMessage,
  MiMessageType,
  responseLayout,
} from "./message.ts";
import { MiStatus } from "./status.ts";

/** The most data that one tunnelled command carries. */
export const MAX_TUNNEL_DATA = 4096;
export const DWORD = 4;
const MAX_DOFST = 2 ** 32 - DWORD;

const requestLayout = layout("NVMe-MI admin request", 64, {
  opcode: u8(0),
  dlenValid: flag(u8(1), 0),
  dofstValid: flag(u8(1), 1),
  ignoreShutdown: flag(u8(1), 2),
  controllerId: u16(2),
  nsid: u32(4),
  cdw2: u32(8),
  cdw3: u32(12),
  dofst: u32(24),
  dlen: u32(28),
  cdw10: u32(40),
  cdw11: u32(44),
  cdw12: u32(48),
  cdw13: u32(52),
  cdw14: u32(56),
  cdw15: u32(60),
});

const completionLayout = layout("NVMe-MI admin response", 16, {
  miStatus: responseLayout.fields.status,
  result: u64(4),
  phase: flag(u32(12), 16),
  status: bits(u32(12), 17, 15),
});

export const ADMIN_REQUEST_SIZE = requestLayout.size;

export type AdminRequest = Decoded<typeof requestLayout> & { slot: CommandSlot; data: Uint8Array };

export interface AdminResponse {
  /** Unless this is success, no controller answered and the other fields are empty. */
  miStatus: number;
  /** The NVMe status field, without the phase bit. */
  status: number;
  result: bigint;
  data: Uint8Array;
}

export interface AdminRequestOptions {
  slot?: CommandSlot | undefined;
  /** Asks a controller that is shut down to run the command anyway. Some endpoints refuse the flag itself. */
  ignoreShutdown?: boolean | undefined;
}

/** DOFST and DLEN: the whole dwords that hold the data to send, or the wanted part of the data to receive. */
export function transferOf(command: NvmeCommand): { dofst: number; dlen: number } {
  const { name, data = NO_BYTES, length = 0, window } = command;
  const refuse = (why: string, hint?: string): never => {
    throw new InputError("bad-transfer", `${name}: ${why}`, { hint });
  };
  if (data.length > 0 && (length > 0 || window)) refuse("NVMe-MI cannot carry data both ways in one command");

  const { offset, length: wanted } = window ?? { offset: 0, length: data.length || length };
  if (![offset, wanted].every((count) => Number.isInteger(count) && count >= 0) || offset > MAX_DOFST) {
    refuse(`${wanted} bytes at offset ${offset} is not a valid range`);
  }
  if (window && (wanted === 0 || offset + wanted > length)) {
    refuse(`${wanted} bytes at offset ${offset} is not a part of the ${length} bytes that the command returns`);
  }
  const dofst = offset - (offset % DWORD);
  const dlen = alignUp(offset + wanted, DWORD) - dofst;
  if (dlen > MAX_TUNNEL_DATA) {
    refuse(`${dlen} bytes are over NVMe-MI's limit of ${MAX_TUNNEL_DATA} for a command`, "Transfer it in pieces.");
  }
  return { dofst, dlen };
}

export function encodeAdminRequest(
  controllerId: number,
  command: NvmeCommand,
  { slot = 0, ignoreShutdown = false }: AdminRequestOptions = {},
): Uint8Array {
  const { dofst, dlen } = transferOf(command);
  const flags = { dlenValid: dlen > 0, dofstValid: dofst > 0, ignoreShutdown };
  const header = requestLayout.encode(Object.assign({}, command, flags, { controllerId, dofst, dlen }));
  const data = command.data?.length ? padTo(command.data, dlen) : NO_BYTES;
  return encodeMessage({ type: MiMessageType.admin, slot, response: false, body: concat(header, data) });
}

export function decodeAdminRequest(message: Uint8Array): AdminRequest {
  const request = decodeMessage(message);
  if (request.type !== MiMessageType.admin || request.response) {
    throw new MalformedError("not an NVMe-MI admin request");
  }
  return decodeAdminRequestBody(request);
}

export function decodeAdminRequestBody({ slot, body }: MiMessage): AdminRequest {
  return { ...requestLayout.decode(body), slot, data: body.subarray(requestLayout.size) };
}

/** A controller's completion. What is left out is zero, or empty. */
export function encodeAdminResponse(
  { status = 0, result = 0n, data = NO_BYTES }: Partial<Omit<AdminResponse, "miStatus">>,
  slot: CommandSlot = 0,
): Uint8Array {
  const header = completionLayout.encode({ status, result, phase: true });
  const body = concat(header, padTo(data, alignUp(data.length, DWORD)));
  return encodeMessage({ type: MiMessageType.admin, slot, response: true, body });
}

export function decodeAdminResponse(message: Uint8Array): AdminResponse {
  const { type, response, body } = decodeMessage(message);
  if (type !== MiMessageType.admin || !response) throw new MalformedError("not an NVMe-MI admin response");
  return decodeAdminResponseBody(body);
}

export function decodeAdminResponseBody(body: Uint8Array): AdminResponse {
  const miStatus = responseLayout.decode(body).status;
  if (miStatus !== MiStatus.success) return { miStatus, status: 0, result: 0n, data: NO_BYTES };
  const { status, result } = completionLayout.decode(body);
  return { miStatus, status, result, data: body.subarray(completionLayout.size) };
}
