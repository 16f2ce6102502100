// The format of every file in a state folder: a line that gives the version, then a line for each record.
import type * as z from "zod/mini";
import { crc32c } from "../../wire/crc.ts";

const FORMAT = "sideband-state";
const HEADER = new RegExp(`^\\{"format":"${FORMAT}","version":(\\d{1,9})[,}]`);
const RECORD = /^\{"crc32c":"([0-9a-f]{8})","data":(.*)\}$/s;

const utf8 = (text: string) => new TextEncoder().encode(text);
const checksum = (json: string) => crc32c(utf8(json)).toString(16).padStart(8, "0");

export function encodeHeader(version: number): Uint8Array {
  return utf8(`${JSON.stringify({ format: FORMAT, version })}\n`);
}

export function encodeRecords(records: readonly unknown[]): Uint8Array {
  const line = (json: string) => `{"crc32c":"${checksum(json)}","data":${json}}\n`;
  return utf8(records.map((record) => line(JSON.stringify(record))).join(""));
}

export interface StoredLines<T> {
  /** Undefined if the first line is damaged. */
  version: number | undefined;
  /** Those that are intact and fit the schema. */
  records: T[];
  damagedLines: number;
  /** Whether it ends in mid-line. */
  torn: boolean;
}

export function decodeLines<T>(bytes: Uint8Array, schema: z.ZodMiniType<T>): StoredLines<T> {
  const text = new TextDecoder("utf-8", { ignoreBOM: true }).decode(bytes);
  const version = HEADER.exec(text)?.[1];
  const torn = text !== "" && !text.endsWith("\n");
  const records: T[] = [];
  let damagedLines = 0;
  // Line by line, so that a file of nothing but line feeds costs no memory.
  for (let start = text.indexOf("\n") + 1, end = text.indexOf("\n", start); end >= 0; end = text.indexOf("\n", start)) {
    const found = decodeRecord(text.slice(start, end), schema);
    if (found.length === 0) damagedLines++;
    else records.push(...found);
    start = end + 1;
  }
  return { version: version ? Number(version) : undefined, records, damagedLines, torn };
}

function decodeRecord<T>(line: string, schema: z.ZodMiniType<T>): T[] {
  const [, expected, json = ""] = RECORD.exec(line) ?? [];
  if (expected === undefined) return [];
  try {
    return checksum(json) === expected ? [schema.parse(JSON.parse(json))] : [];
  } catch {
    return [];
  }
}
