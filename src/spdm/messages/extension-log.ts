import { MalformedError } from "../../wire/errors.ts";
import { Reader } from "../../wire/reader.ts";
import { Writer } from "../../wire/writer.ts";
import { type DmtfMeasurement, readDmtfMeasurement, writeDmtfMeasurement } from "./blocks.ts";
import { Code, openMessage, type Sized, startMessage } from "./header.ts";

/** What precedes a portion in a response. */
export const LOG_PORTION_HEADER_SIZE = 12;
/** What precedes the entries in the log. */
export const LOG_HEADER_SIZE = 16;

export interface GetLogPortion {
  offset: number;
  size: number;
}

export interface LogPortion {
  portion: Uint8Array;
  remainder: number;
}

export interface LogEntry extends DmtfMeasurement {
  logIndex: number;
  /** The measurement that this entry extends. */
  measurementIndex: number;
}

export function encodeGetLogPortion(version: number, { offset, size }: GetLogPortion): Uint8Array {
  return startMessage(version, Code.GET_MEASUREMENT_EXTENSION_LOG).u32(offset).u32(size).finish();
}

export function decodeGetLogPortion(bytes: Uint8Array, version: number): Sized<GetLogPortion> {
  const { reader } = openMessage(bytes, version, Code.GET_MEASUREMENT_EXTENSION_LOG);
  return { offset: reader.u32(), size: reader.u32(), length: reader.offset };
}

export function encodeLogPortion(version: number, { portion, remainder }: LogPortion): Uint8Array {
  return startMessage(version, Code.MEASUREMENT_EXTENSION_LOG)
    .u32(portion.length)
    .u32(remainder)
    .bytes(portion)
    .finish();
}

export function decodeLogPortion(bytes: Uint8Array, version: number): Sized<LogPortion> {
  const { reader } = openMessage(bytes, version, Code.MEASUREMENT_EXTENSION_LOG);
  const [size, remainder] = [reader.u32(), reader.u32()];
  return { portion: reader.bytes(size), remainder, length: reader.offset };
}

export function encodeLog(entries: readonly LogEntry[]): Uint8Array {
  const body = new Writer();
  for (const entry of entries)
    writeDmtfMeasurement(body.u32(entry.logIndex).u8(entry.measurementIndex).zeros(3), entry);
  return new Writer().u32(entries.length).u32(body.length).zeros(8).bytes(body.finish()).finish();
}

/** The log's whole length, from its header. */
export function logLength(start: Uint8Array): number {
  return LOG_HEADER_SIZE + new Reader(start, "the extension log").skip(4).u32();
}

export function decodeLog(log: Uint8Array): LogEntry[] {
  const header = new Reader(log, "the extension log");
  const [count, size] = [header.u32(), header.u32()];
  const reader = new Reader(header.skip(8).bytes(size), "the extension log");
  const entries: LogEntry[] = [];
  while (reader.remaining > 0) {
    entries.push({ logIndex: reader.u32(), measurementIndex: reader.u8(), ...readDmtfMeasurement(reader.skip(3)) });
  }
  if (entries.length === count) return entries;
  throw new MalformedError(`the extension log counts ${count} entries, and holds ${entries.length}`);
}
