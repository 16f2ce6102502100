import { bits, flag, layout, u8, u16, u32 } from "../../wire/fields.ts";
import { Reader } from "../../wire/reader.ts";
import { Writer } from "../../wire/writer.ts";

/** Values of SECP. `information` with an SPSP of 0 returns the list of protocols. */
export const SecurityProtocol = { information: 0x00, spdm: 0xe8 } as const;
export const StorageOperation = { discovery: 1, pendingInfo: 2, message: 5, securedMessage: 6 } as const;
export const STORAGE_BINDING_VERSION = 0x1000;
/** The most that NVMe-MI carries in one command. */
export const MAX_STORAGE_MESSAGE_LENGTH = 4096;

export function encodeSpsp(operation: number, connection = 0): number {
  return (operation << 2) | connection;
}

export function decodeSpsp(spsp: number): { operation: number; connection: number } {
  return { operation: (spsp & 0xff) >> 2, connection: spsp & 0x3 };
}

export const discoveryResponse = layout("the SPDM storage Discovery response", 32, {
  dataLength: u16(0),
  bindingVersion: u16(2),
  maxConnectionId: bits(u8(4), 0, 2),
  /** Bit n stands for operation n. */
  supportedOperations: u8(8),
});

export const pendingInfoResponse = layout("the SPDM storage Pending Info response", 12, {
  dataLength: u16(0),
  bindingVersion: u16(2),
  valid: flag(u32(4), 0),
  responseLength: u32(8),
});

const PROTOCOL_LIST_HEADER_SIZE = 8;

export function encodeProtocolList(protocols: readonly number[]): Uint8Array {
  return new Writer().zeros(6).u16be(protocols.length).bytes(Uint8Array.from(protocols)).finish();
}

/** The protocols that `bytes` holds, and the length of the whole list, which may be more than was read. */
export function decodeProtocolList(bytes: Uint8Array): { protocols: number[]; length: number } {
  const reader = new Reader(bytes, "the security protocol list");
  const count = reader.skip(6).u16be();
  return { protocols: [...reader.rest().subarray(0, count)], length: PROTOCOL_LIST_HEADER_SIZE + count };
}
