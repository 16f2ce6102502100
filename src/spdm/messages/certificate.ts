import { MalformedError } from "../../wire/errors.ts";
import { Reader } from "../../wire/reader.ts";
import { Writer } from "../../wire/writer.ts";
import type { HashAlgorithm } from "../algorithms.ts";
import { Code, openMessage, type Sized, SLOT_MASK, startMessage, Version } from "./header.ts";

/** The longest chain that 16-bit fields can describe. */
export const MAX_SMALL_CHAIN_SIZE = 0xffff;
const LARGE = 0x80;
const SIZE_ONLY = 0x01;

/** What precedes the portion. */
export function certificateHeaderSize(large: boolean): number {
  return large ? 16 : 8;
}

export interface GetCertificate {
  slot: number;
  offset: number;
  /** How many bytes of the chain are asked for. */
  size: number;
  /** 1.4's form, with 32-bit fields. */
  large?: boolean;
  /** Asks only how much the slot can hold (1.3 and later). */
  sizeOnly?: boolean;
}

export interface CertificatePortion {
  slot: number;
  portion: Uint8Array;
  remainder: number;
  large?: boolean;
  /** From 1.3 on. */
  certificateModel?: number;
}

export function encodeGetCertificate(version: number, request: GetCertificate): Uint8Array {
  const { slot, offset, size, large, sizeOnly } = request;
  const writer = startMessage(version, Code.GET_CERTIFICATE, slot | (large ? LARGE : 0), sizeOnly ? SIZE_ONLY : 0);
  return writePair(writer, large, offset, size).finish();
}

export function decodeGetCertificate(bytes: Uint8Array, version: number): Sized<Required<GetCertificate>> {
  const { reader, param1, param2 } = openMessage(bytes, version, Code.GET_CERTIFICATE);
  const large = version >= Version.v14 && (param1 & LARGE) !== 0;
  const [offset, size] = readPair(reader, large);
  const sizeOnly = version >= Version.v13 && (param2 & SIZE_ONLY) !== 0;
  return { slot: param1 & SLOT_MASK, offset, size, large, sizeOnly, length: reader.offset };
}

export function encodeCertificate(version: number, response: CertificatePortion): Uint8Array {
  const { slot, portion, remainder, large, certificateModel = 0 } = response;
  const model = version >= Version.v13 ? certificateModel : 0;
  const writer = startMessage(version, Code.CERTIFICATE, slot | (large ? LARGE : 0), model);
  return writePair(writer, large, portion.length, remainder).bytes(portion).finish();
}

export function decodeCertificate(bytes: Uint8Array, version: number): Sized<Required<CertificatePortion>> {
  const { reader, param1, param2 } = openMessage(bytes, version, Code.CERTIFICATE);
  const large = version >= Version.v14 && (param1 & LARGE) !== 0;
  const [size, remainder] = readPair(reader, large);
  const portion = reader.bytes(size);
  const certificateModel = version >= Version.v13 ? param2 & 0x7 : 0;
  return { slot: param1 & SLOT_MASK, portion, remainder, large, certificateModel, length: reader.offset };
}

function writePair(writer: Writer, large: boolean | undefined, first: number, second: number): Writer {
  return large ? writer.zeros(4).u32(first).u32(second) : writer.u16(first).u16(second);
}

function readPair(reader: Reader, large: boolean): [number, number] {
  return large ? [reader.skip(4).u32(), reader.u32()] : [reader.u16(), reader.u16()];
}

/** A slot's content. Its digest in DIGESTS and CHALLENGE_AUTH is of the whole encoded container. */
export interface ChainContainer {
  rootHash: Uint8Array;
  /** DER certificates side by side, the leaf last. */
  certificates: Uint8Array;
}

export function encodeChain({ rootHash, certificates }: ChainContainer): Uint8Array {
  return new Writer()
    .u32(4 + rootHash.length + certificates.length)
    .bytes(rootHash)
    .bytes(certificates)
    .finish();
}

/** Takes the whole container, and nothing after it. */
export function decodeChain(bytes: Uint8Array, hash: HashAlgorithm): ChainContainer {
  const reader = new Reader(bytes, "the certificate chain");
  const field = reader.u32();
  // Before 1.4 the upper half is reserved.
  const length = bytes.length > MAX_SMALL_CHAIN_SIZE ? field : field % 0x10000;
  if (length !== bytes.length) {
    throw new MalformedError(`the certificate chain gives its length as ${length}, but has ${bytes.length} bytes`);
  }
  return { rootHash: reader.bytes(hash.size), certificates: reader.rest() };
}
