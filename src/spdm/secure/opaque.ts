// The opaque data of a key exchange, in which the two sides settle the version of DSP0277.
import { alignUp } from "../../wire/bytes.ts";
import { MalformedError } from "../../wire/errors.ts";
import { Reader } from "../../wire/reader.ts";
import { Writer } from "../../wire/writer.ts";
import { Version } from "../messages/header.ts";
import type { ByteOrder } from "../signature.ts";

export const SECURED_VERSIONS: readonly number[] = [Version.v10, Version.v11, Version.v12];

const DMTF_SPEC_ID = 0x444d5446;
const DMTF_REGISTRY = 0;
const FORMAT_VERSION = 1;
const DataId = { selection: 0, offer: 1 } as const;

/** Only 1.0 and 1.1 of DSP0277 left the byte order of the sequence number open. */
export function sequenceOrderAt(securedVersion: number, wanted: ByteOrder = "little-endian"): ByteOrder {
  return securedVersion < Version.v12 ? wanted : "little-endian";
}

export function encodeVersionOffer(version: number, offered: readonly number[]): Uint8Array {
  const data = new Writer().u8(FORMAT_VERSION).u8(DataId.offer).u8(offered.length);
  for (const each of offered) data.u16(each << 8);
  return encodeElement(version, data.finish());
}

export function decodeVersionOffer(opaque: Uint8Array, version: number): number[] {
  const reader = findElement(opaque, version, DataId.offer);
  return Array.from({ length: reader.u8() }, () => reader.u16() >> 8);
}

export function encodeVersionSelection(version: number, selection: number): Uint8Array {
  const data = new Writer().u8(FORMAT_VERSION).u8(DataId.selection);
  return encodeElement(version, data.u16(selection << 8).finish());
}

/** A responder that sends no opaque data has the first version. */
export function decodeVersionSelection(opaque: Uint8Array, version: number): number {
  return opaque.length === 0 ? Version.v10 : findElement(opaque, version, DataId.selection).u16() >> 8;
}

function encodeElement(version: number, data: Uint8Array): Uint8Array {
  const writer = new Writer();
  if (version >= Version.v12) writer.u8(1).zeros(3);
  else writer.u32(DMTF_SPEC_ID).u8(FORMAT_VERSION).u8(1).zeros(2);
  writer.u8(DMTF_REGISTRY).u8(0).u16(data.length).bytes(data);
  return writer.zeros(alignUp(writer.length, 4) - writer.length).finish();
}

function findElement(opaque: Uint8Array, version: number, dataId: number): Reader {
  const reader = new Reader(opaque, "the opaque data");
  if (version < Version.v12 && (reader.u32() !== DMTF_SPEC_ID || reader.u8() !== FORMAT_VERSION)) {
    throw new MalformedError("the opaque data is not in DSP0277's format");
  }
  for (let left = reader.u8(); left > 0; left--) {
    const registry = reader.skip(alignUp(reader.offset, 4) - reader.offset).u8();
    const vendor = reader.bytes(reader.u8());
    const data = reader.bytes(reader.u16());
    if (registry === DMTF_REGISTRY && vendor.length === 0 && data[0] === FORMAT_VERSION && data[1] === dataId) {
      return new Reader(data, "the secured message version").skip(2);
    }
  }
  throw new MalformedError("the opaque data names no secured message version");
}
