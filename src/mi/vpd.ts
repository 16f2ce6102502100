import { alignUp, concat, NO_BYTES } from "../wire/bytes.ts";
import { MalformedError } from "../wire/errors.ts";
import type { MiEndpoint } from "./endpoint.ts";
import { decodeFru } from "./fru/decode.ts";
import { MiOpcode } from "./message.ts";
import { MiStatus, MiStatusError } from "./status.ts";

/** Offsets have 16 bits. */
export const MAX_VPD_SIZE = 0x10000;
const VPD_PIECE_SIZE = 256;

export type ReadPiece = (offset: number, length: number) => Promise<Uint8Array>;

export function readVpdPiece(mi: MiEndpoint, offset: number, length: number): Promise<Uint8Array> {
  return mi.command({ name: "VPD Read", opcode: MiOpcode.vpdRead, dword0: offset, dword1: length }, ({ data }) => {
    if (data.length < length || data.length > alignUp(length, 4)) {
      throw new MalformedError(`the response has ${data.length} bytes, not ${length}`);
    }
    return data.subarray(0, length);
  });
}

export async function readVpdRange(read: ReadPiece, offset: number, length: number): Promise<Uint8Array> {
  const pieces: Uint8Array[] = [];
  for (let done = 0; done < length; done += VPD_PIECE_SIZE) {
    pieces.push(await read(offset + done, Math.min(VPD_PIECE_SIZE, length - done)));
  }
  return concat(...pieces);
}

/** No command gives the VPD's size, so this reads as far as the FRU's own offsets and lengths lead. */
export async function readFruBytes(read: ReadPiece): Promise<Uint8Array> {
  let bytes = NO_BYTES;
  for (;;) {
    const missing = Math.min(alignUp(decodeFru(bytes).extent, 4), MAX_VPD_SIZE) - bytes.length;
    if (missing <= 0) return bytes;
    try {
      bytes = concat(bytes, await read(bytes.length, Math.min(VPD_PIECE_SIZE, missing)));
    } catch (error) {
      // The FRU points past the end of the VPD. Its decoder reports what is cut short.
      if (bytes.length > 0 && error instanceof MiStatusError && error.status === MiStatus.invalidParameter)
        return bytes;
      throw error;
    }
  }
}
