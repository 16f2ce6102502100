import { closeSync, fsyncSync, openSync, readSync, rmSync, writeFileSync } from "node:fs";
import { concat } from "./bytes.ts";
import { asInput, errnoOf, InputError, messageOf } from "./errors.ts";
import { decodeText } from "./text.ts";

const CAUSES: Record<string, string> = {
  ENOENT: "no such file or folder",
  EACCES: "permission denied",
  EEXIST: "it exists already",
  EISDIR: "it is a folder",
  ENOSPC: "the disk is full",
  EROFS: "the file system is read-only",
};

/** A failed file operation, in the user's terms. */
export function fileError(verb: "read" | "write", path: string, cause: unknown): InputError {
  const why = CAUSES[errnoOf(cause) ?? ""] ?? messageOf(cause);
  return new InputError(`cannot-${verb}`, `cannot ${verb} ${path}: ${why}`, { cause });
}

/** Reads a file that the user named. The limit also holds for pipes and devices, whose size is unknown. */
export function readInputFile(path: string, maxBytes: number): Uint8Array {
  let bytes: Uint8Array;
  try {
    bytes = readAtMost(path, maxBytes + 1);
  } catch (cause) {
    throw fileError("read", path, cause);
  }
  if (bytes.length > maxBytes) throw new InputError("too-large", `${path} is over the limit of ${maxBytes} bytes`);
  return bytes;
}

export function readTextFile(path: string, maxBytes: number): string {
  return asInput(path, () => decodeText(readInputFile(path, maxBytes)));
}

export function writeOutputFile(path: string, content: Uint8Array | string): void {
  try {
    writeFileSync(path, content);
  } catch (cause) {
    throw fileError("write", path, cause);
  }
}

/** Never overwrites, and leaves no half-written file. */
export function writeNewFile(path: string, content: string, mode: number): void {
  let descriptor: number | undefined;
  try {
    descriptor = openSync(path, "wx", mode);
    writeFileSync(descriptor, content);
    fsyncSync(descriptor);
  } catch (cause) {
    if (descriptor !== undefined) rmSync(path);
    throw fileError("write", path, cause);
  } finally {
    if (descriptor !== undefined) closeSync(descriptor);
  }
}

function readAtMost(path: string, limit: number): Uint8Array {
  const descriptor = openSync(path, "r");
  try {
    const pieces: Uint8Array[] = [];
    const buffer = new Uint8Array(Math.min(limit, 0x10000));
    for (let total = 0; total < limit; ) {
      const count = readSync(descriptor, buffer);
      if (count === 0) break;
      pieces.push(buffer.slice(0, count));
      total += count;
    }
    return concat(...pieces);
  } finally {
    closeSync(descriptor);
  }
}
