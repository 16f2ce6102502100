import { hexNumber, toHex } from "../../wire/bytes.ts";
import { Reader } from "../../wire/reader.ts";
import { nvmeRecordLayout, pciePortRecordLayout, RecordType } from "./layouts.ts";

export type FruRecord = { type: string } & Record<string, unknown>;

/** By element type, from 1 up. */
const ELEMENTS = [
  "extended",
  "upstream-connector",
  "expansion-connector",
  "label",
  "smbus-mux",
  "pcie-switch",
  "nvm-subsystem",
  "fru-device",
];
const ELEMENT_HEADER_SIZE = 3;

export function decodeRecord(type: number, data: Uint8Array): FruRecord {
  switch (type) {
    case RecordType.nvme: {
      const record = nvmeRecordLayout.decode(data);
      return { type: "nvme", ...record, capacityBytes: record.capacityBytes.toString() };
    }
    case RecordType.pciePort:
      return { type: "pcie-port", ...pciePortRecordLayout.decode(data) };
    case RecordType.topology: {
      const reader = new Reader(data, "topology record");
      const version = reader.u8();
      const elements = Array.from({ length: reader.skip(1).u8() }, () => readElement(reader));
      return { type: "topology", version, elements };
    }
    default:
      return { type: hexNumber(type, 2), data: toHex(data) };
  }
}

function readElement(reader: Reader): FruRecord {
  const type = reader.u8();
  const revision = reader.u8();
  const data = toHex(reader.bytes(reader.u8() - ELEMENT_HEADER_SIZE));
  return { type: ELEMENTS[type - 1] ?? hexNumber(type, 2), revision, data };
}
