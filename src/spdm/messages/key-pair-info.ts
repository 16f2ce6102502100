import type { Reader } from "../../wire/reader.ts";
import { Code, openMessage, type Sized, startMessage, Version } from "./header.ts";

export const KeyPairCapability = {
  generate: 0x1,
  erase: 0x2,
  changeSlots: 0x4,
  changeUsage: 0x8,
  changeAlgorithm: 0x10,
  share: 0x20,
} as const;

/** These masks are not those of ALGORITHMS: they name a kind of key, not a signature scheme. */
export const KeyKind = {
  "RSA-2048": 0x1,
  "RSA-3072": 0x2,
  "RSA-4096": 0x4,
  "ECC-P256": 0x8,
  "ECC-P384": 0x10,
  "ECC-P521": 0x20,
  SM2: 0x40,
  Ed25519: 0x80,
  Ed448: 0x100,
} as const;

/** The fixed part, an AlgorithmIdentifier of 1 KiB, and 1.4's two masks at their longest. */
export const MAX_KEY_PAIR_INFO_LENGTH = 23 + 1024 + 2 * 0x100;

export interface KeyPairInfo {
  total: number;
  id: number;
  capabilities: number;
  possibleUsage: number;
  usage: number;
  possibleKinds: number;
  kind: number;
  slotMask: number;
  /** The key's AlgorithmIdentifier in DER, without the key. */
  publicKeyInfo: Uint8Array;
  /** From 1.4 on, with the masks of PqcAsymAlgo. */
  possiblePqcKinds: number;
  pqcKind: number;
}

export function encodeGetKeyPairInfo(version: number, id: number): Uint8Array {
  return startMessage(version, Code.GET_KEY_PAIR_INFO).u8(id).finish();
}

export function decodeGetKeyPairInfo(bytes: Uint8Array, version: number): Sized<{ id: number }> {
  const { reader } = openMessage(bytes, version, Code.GET_KEY_PAIR_INFO);
  return { id: reader.u8(), length: reader.offset };
}

export function encodeKeyPairInfo(version: number, info: KeyPairInfo): Uint8Array {
  const writer = startMessage(version, Code.KEY_PAIR_INFO).u8(info.total).u8(info.id).u16(info.capabilities);
  writer.u16(info.possibleUsage).u16(info.usage).u32(info.possibleKinds).u32(info.kind);
  writer.u16(info.publicKeyInfo.length).u8(info.slotMask).bytes(info.publicKeyInfo);
  if (version >= Version.v14) writer.u8(4).u32(info.possiblePqcKinds).u8(4).u32(info.pqcKind);
  return writer.finish();
}

export function decodeKeyPairInfo(bytes: Uint8Array, version: number): Sized<KeyPairInfo> {
  const { reader } = openMessage(bytes, version, Code.KEY_PAIR_INFO);
  const fixed = {
    total: reader.u8(),
    id: reader.u8(),
    capabilities: reader.u16(),
    possibleUsage: reader.u16(),
    usage: reader.u16(),
    possibleKinds: reader.u32(),
    kind: reader.u32(),
  };
  const infoSize = reader.u16();
  return {
    ...fixed,
    slotMask: reader.u8(),
    publicKeyInfo: reader.bytes(infoSize),
    possiblePqcKinds: version >= Version.v14 ? readSizedMask(reader) : 0,
    pqcKind: version >= Version.v14 ? readSizedMask(reader) : 0,
    length: reader.offset,
  };
}

/** No bit past the first 32 is defined. */
function readSizedMask(reader: Reader): number {
  return reader
    .bytes(reader.u8())
    .subarray(0, 4)
    .reduceRight((mask, byte) => mask * 0x100 + byte, 0);
}
