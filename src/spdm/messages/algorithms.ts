import { MalformedError } from "../../wire/errors.ts";
import type { Reader } from "../../wire/reader.ts";
import { Writer } from "../../wire/writer.ts";
import { Capability, hasCapability } from "./capabilities.ts";
import { Code, codeName, HEADER_SIZE, openMessage, type Sized, startMessage, Version } from "./header.ts";

export const DMTF_MEASUREMENT_SPECIFICATION = 0x01;
export const DMTF_MEL_SPECIFICATION = 0x01;
/** Masks of OtherParams (1.2 and later). */
export const OtherParam = { opaqueFormat0: 0x01, opaqueFormat1: 0x02, multiKey: 0x10 } as const;
/** The fixed part, one extended selection of each kind, and all six tables with one each. */
export const MAX_ALGORITHMS_LENGTH = 36 + 2 * 4 + 6 * 8;

/** One AlgStruct: the key exchange groups, ciphers and so on of secure channels. */
export interface AlgorithmTable {
  type: number;
  supported: number;
  extended?: number[];
}

/** Masks: of all that is offered in a request, and of the one choice in a response. */
export interface AlgorithmOffer {
  measurementSpecification: number;
  otherParams: number;
  baseAsym: number;
  baseHash: number;
  pqcAsym?: number;
  melSpecification?: number;
  extendedAsym?: number[];
  extendedHash?: number[];
  tables?: AlgorithmTable[];
}

export interface AlgorithmSelection extends AlgorithmOffer {
  measurementHash: number;
}

export function encodeNegotiateAlgorithms(version: number, offer: AlgorithmOffer): Uint8Array {
  const { extendedAsym = [], extendedHash = [] } = offer;
  const body = new Writer().u8(offer.measurementSpecification).u8(offer.otherParams);
  body
    .u32(offer.baseAsym)
    .u32(offer.baseHash)
    .u32(offer.pqcAsym ?? 0)
    .zeros(8);
  body
    .u8(extendedAsym.length)
    .u8(extendedHash.length)
    .zeros(1)
    .u8(offer.melSpecification ?? 0);
  return finish(version, Code.NEGOTIATE_ALGORITHMS, body, offer);
}

export function decodeNegotiateAlgorithms(bytes: Uint8Array, version: number): Sized<Required<AlgorithmOffer>> {
  const { reader, param1, code } = openMessage(bytes, version, Code.NEGOTIATE_ALGORITHMS);
  const length = reader.u16();
  const fixed = { measurementSpecification: reader.u8(), otherParams: reader.u8(), ...readMasks(reader, version) };
  const counts = { asym: reader.skip(8).u8(), hash: reader.u8(), tables: param1 };
  const melSpecification = reader.skip(1).u8();
  return { ...fixed, melSpecification, ...readLists(reader, version, counts), length: agreed(code, length, reader) };
}

export function encodeAlgorithms(version: number, selection: AlgorithmSelection): Uint8Array {
  const { extendedAsym = [], extendedHash = [] } = selection;
  const body = new Writer().u8(selection.measurementSpecification).u8(selection.otherParams);
  body.u32(selection.measurementHash).u32(selection.baseAsym).u32(selection.baseHash);
  body
    .u32(selection.pqcAsym ?? 0)
    .zeros(7)
    .u8(selection.melSpecification ?? 0);
  body.u8(extendedAsym.length).u8(extendedHash.length).zeros(2);
  return finish(version, Code.ALGORITHMS, body, selection);
}

export function decodeAlgorithms(bytes: Uint8Array, version: number): Sized<Required<AlgorithmSelection>> {
  const { reader, param1, code } = openMessage(bytes, version, Code.ALGORITHMS);
  const length = reader.u16();
  const fixed = {
    measurementSpecification: reader.u8(),
    otherParams: reader.u8(),
    measurementHash: reader.u32(),
    ...readMasks(reader, version),
    melSpecification: reader.skip(7).u8(),
  };
  const counts = { asym: reader.u8(), hash: reader.u8(), tables: param1 };
  return { ...fixed, ...readLists(reader.skip(2), version, counts), length: agreed(code, length, reader) };
}

/** Whether the responder's DIGESTS describe its keys. The request's bit settles that, not the response's. */
export function isMultiKey(version: number, responderFlags: number, offer: AlgorithmOffer): boolean {
  if (version < Version.v13) return false;
  if (hasCapability(responderFlags, Capability.multiKeyOnly)) return true;
  return (
    hasCapability(responderFlags, Capability.multiKeyNegotiated) && (offer.otherParams & OtherParam.multiKey) !== 0
  );
}

function finish(version: number, code: number, body: Writer, lists: AlgorithmOffer): Uint8Array {
  const { extendedAsym = [], extendedHash = [], tables = [] } = lists;
  for (const algorithm of [...extendedAsym, ...extendedHash]) body.u32(algorithm);
  for (const { type, supported, extended = [] } of tables) {
    body
      .u8(type)
      .u8(0x20 | extended.length)
      .u16(supported);
    for (const algorithm of extended) body.u32(algorithm);
  }
  return startMessage(version, code, tables.length)
    .u16(HEADER_SIZE + 2 + body.length)
    .bytes(body.finish())
    .finish();
}

function readMasks(reader: Reader, version: number): { baseAsym: number; baseHash: number; pqcAsym: number } {
  const [baseAsym, baseHash, pqcAsym] = [reader.u32(), reader.u32(), reader.u32()];
  return { baseAsym, baseHash, pqcAsym: version >= Version.v14 ? pqcAsym : 0 };
}

function readLists(
  reader: Reader,
  version: number,
  counts: { asym: number; hash: number; tables: number },
): Required<Pick<AlgorithmOffer, "extendedAsym" | "extendedHash" | "tables">> {
  const dwords = (length: number): number[] => Array.from({ length }, () => reader.u32());
  const table = (): AlgorithmTable => {
    const [type, sizes] = [reader.u8(), reader.u8()];
    if (sizes >> 4 !== 2) throw new MalformedError(`algorithm table ${type} has a mask of ${sizes >> 4} bytes, not 2`);
    return { type, supported: reader.u16(), extended: dwords(sizes & 0xf) };
  };
  return {
    extendedAsym: dwords(counts.asym),
    extendedHash: dwords(counts.hash),
    tables: Array.from({ length: version >= Version.v11 ? counts.tables : 0 }, table),
  };
}

function agreed(code: number, length: number, reader: Reader): number {
  if (length === reader.offset) return length;
  throw new MalformedError(`${codeName(code)} gives its length as ${length}, but its fields take ${reader.offset}`);
}
