import { MalformedError } from "../../wire/errors.ts";
import { Reader } from "../../wire/reader.ts";
import { Writer } from "../../wire/writer.ts";
import { DMTF_MEASUREMENT_SPECIFICATION } from "./algorithms.ts";

const RAW = 0x80;

export interface MeasurementBlock {
  index: number;
  specification: number;
  /** In the specification's form: see `decodeDmtfMeasurement`. */
  measurement: Uint8Array;
}

export interface DmtfMeasurement {
  /** What is measured: 0 ROM, 1 firmware, and so on. */
  type: number;
  /** Whether the value is the thing itself, not its digest. */
  raw: boolean;
  value: Uint8Array;
}

export function encodeBlocks(blocks: readonly MeasurementBlock[]): Uint8Array {
  const writer = new Writer();
  for (const { index, specification, measurement } of blocks) {
    writer.u8(index).u8(specification).u16(measurement.length).bytes(measurement);
  }
  return writer.finish();
}

/** The blocks must fill the record exactly. */
export function decodeBlocks(record: Uint8Array, count: number): MeasurementBlock[] {
  const reader = new Reader(record, "the measurement record");
  const blocks = Array.from({ length: count }, () => ({
    index: reader.u8(),
    specification: reader.u8(),
    measurement: reader.bytes(reader.u16()),
  }));
  if (reader.remaining > 0) {
    throw new MalformedError(`the measurement record has ${reader.remaining} bytes after its ${count} blocks`);
  }
  return blocks;
}

export function writeDmtfMeasurement(writer: Writer, { type, raw, value }: DmtfMeasurement): Writer {
  return writer
    .u8(type | (raw ? RAW : 0))
    .u16(value.length)
    .bytes(value);
}

export function readDmtfMeasurement(reader: Reader): DmtfMeasurement {
  const type = reader.u8();
  return { type: type & ~RAW, raw: (type & RAW) !== 0, value: reader.bytes(reader.u16()) };
}

export function dmtfBlock(index: number, value: DmtfMeasurement): MeasurementBlock {
  const measurement = writeDmtfMeasurement(new Writer(), value).finish();
  return { index, specification: DMTF_MEASUREMENT_SPECIFICATION, measurement };
}

/** Undefined for a block of another specification. */
export function decodeDmtfMeasurement(block: MeasurementBlock): DmtfMeasurement | undefined {
  if (block.specification !== DMTF_MEASUREMENT_SPECIFICATION) return undefined;
  const reader = new Reader(block.measurement, `measurement ${block.index}`);
  const measurement = readDmtfMeasurement(reader);
  if (reader.remaining > 0) {
    throw new MalformedError(`measurement ${block.index} has ${reader.remaining} bytes after its value`);
  }
  return measurement;
}
