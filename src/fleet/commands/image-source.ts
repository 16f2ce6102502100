// The operator's end of an image transfer.

import { createHash } from "node:crypto";
import { open, stat } from "node:fs/promises";
import { MAX_FIRMWARE_BYTES } from "../../nvme/firmware.ts";
import { toBase64 } from "../../wire/bytes.ts";
import { sha384Of } from "../../wire/digests.ts";
import { InputError } from "../../wire/errors.ts";
import { fileError } from "../../wire/files.ts";
import { freeUsedPieces } from "./garbage.ts";
import { type ImageManifest, type ImagePiece, PIECE_BYTES } from "./schemas.ts";

export interface ImageSource {
  manifest: ImageManifest;
  /** Rejects if the file is no longer what the manifest says. */
  piece(index: number): Promise<ImagePiece>;
}

/** Reads the file once for its digests, and again for each piece that is asked for. */
export async function imageSource(path: string): Promise<ImageSource> {
  const size = await sizeOf(path);
  const whole = createHash("sha384");
  const pieces: string[] = [];
  const buffer = new Uint8Array(PIECE_BYTES);
  for (let index = 0; index * PIECE_BYTES < size; index++) {
    const bytes = await readPiece(path, size, index, buffer);
    whole.update(bytes);
    pieces.push(sha384Of(bytes));
  }
  return {
    manifest: { size, sha384: whole.digest("hex"), pieces },
    async piece(index) {
      freeUsedPieces(index);
      const bytes = await readPiece(path, size, index);
      if (sha384Of(bytes) !== pieces[index]) throw changed(path);
      return { index, data: toBase64(bytes) };
    },
  };
}

async function sizeOf(path: string): Promise<number> {
  const status = await stat(path).catch((cause: unknown) => {
    throw fileError("read", path, cause);
  });
  if (!status.isFile()) throw new InputError("bad-file", `${path}: a firmware image must be an ordinary file`);
  const { size } = status;
  if (size >= 4 && size % 4 === 0 && size <= MAX_FIRMWARE_BYTES) return size;
  throw new InputError(
    "bad-file",
    `${path}: a firmware image is a multiple of 4 bytes, from 4 to ${MAX_FIRMWARE_BYTES}; this one has ${size}`,
  );
}

async function readPiece(
  path: string,
  size: number,
  index: number,
  buffer = new Uint8Array(PIECE_BYTES),
): Promise<Uint8Array> {
  const position = index * PIECE_BYTES;
  const bytes = buffer.subarray(0, size - position);
  const { bytesRead } = await open(path)
    .then((file) => file.read(bytes, 0, bytes.length, position).finally(() => file.close()))
    .catch((cause: unknown) => {
      throw fileError("read", path, cause);
    });
  if (bytesRead !== bytes.length) throw changed(path);
  return bytes;
}

function changed(path: string): InputError {
  return new InputError("image-changed", `${path} changed while it was in use`);
}
