// The audit log's files: a ring of files with one sealed entry on each line, and a head record that names the newest.

import { sign, verify } from "node:crypto";
import * as z from "zod/mini";
import type { Key } from "../../fleet/signing/keys.ts";
import { asBuffer } from "../../wire/bytes.ts";
import { sha256Of } from "../../wire/digests.ts";

export const VERSION = 1;
export const FILE_COUNT = 8;
export const MAX_FILE_BYTES = 512 * 1024;
export const HEAD_FILE = "audit-head.json";
/** What the first entry of all has in `previous`. */
export const NO_HASH = "0".repeat(64);

/** Files are numbered from 1 without end, and each takes the name of the one `FILE_COUNT` before it. */
export const fileName = (file: number): string => `audit-${((file - 1) % FILE_COUNT) + 1}.jsonl`;
export const FILE_NAMES = Array.from({ length: FILE_COUNT }, (_, index) => fileName(index + 1));

const count = z.int().check(z.minimum(0));
const place = { version: z.literal(VERSION), sequence: count, file: z.int().check(z.minimum(1)), line: count };
export const entrySchema = z.looseObject({
  ...place,
  type: z.enum(["command", "audit-damaged"]),
  previous: z.string(),
  at: z.string(),
  message: z.string(),
  /** The head record that the agent found, where its own key had not signed it. */
  formerHead: z.optional(z.string()),
});
const headSchema = z.object({ ...place, type: z.literal("head"), hash: z.string() });

export type Entry = z.output<typeof entrySchema>;
export type Head = z.output<typeof headSchema>;

export interface Sealed<T> {
  /** The SHA-256 of `data`, as its bytes stand in the line. */
  hash: string;
  signature: string;
  data: T;
}

const LINE = /^\{"hash":"([0-9a-f]{64})","signature":"([0-9a-f]{128})","data":(.*)\}$/s;
/** The same key signs results, and no JWS starts like this. */
const signedText = (hash: string) => Buffer.from(`sideband audit ${hash}`);

export function seal(data: Entry | Head, { key }: Key): { hash: string; bytes: Uint8Array } {
  const json = JSON.stringify(data);
  const hash = sha256Of(Buffer.from(json));
  const signature = sign(null, signedText(hash), key).toString("hex");
  return { hash, bytes: Buffer.from(`{"hash":"${hash}","signature":"${signature}","data":${json}}\n`) };
}

/** Undefined unless the line, as `linesOf` gives it, has its own hash and fits the schema. */
export function unseal<T>(line: string, schema: z.ZodMiniType<T>): Sealed<T> | undefined {
  const [, hash, signature = "", json = ""] = LINE.exec(line) ?? [];
  if (hash === undefined) return undefined;
  const bytes = Buffer.from(json, "latin1");
  if (hash !== sha256Of(bytes)) return undefined;
  try {
    return { hash, signature, data: schema.parse(JSON.parse(bytes.toString())) };
  } catch {
    return undefined;
  }
}

export function unsealHead(bytes: Uint8Array): Sealed<Head> | undefined {
  return unseal(asBuffer(bytes).toString("latin1").trimEnd(), headSchema);
}

export function isSignedBy({ hash, signature }: Sealed<unknown>, keys: readonly Key[]): boolean {
  return keys.some(({ key }) => verify(null, signedText(hash), key, Buffer.from(signature, "hex")));
}

/** One character for each byte, so that hashes cover the very bytes. `rest` follows the last line feed. */
export function linesOf(bytes: Uint8Array): { lines: string[]; rest: string } {
  const lines = asBuffer(bytes).toString("latin1").split("\n");
  return { rest: lines.pop() ?? "", lines };
}
