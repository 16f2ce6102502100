import { hexNumber } from "../../wire/bytes.ts";
import { MalformedError } from "../../wire/errors.ts";
import { Reader } from "../../wire/reader.ts";
import { Writer } from "../../wire/writer.ts";
import type { HashAlgorithm, SignatureAlgorithm } from "../algorithms.ts";

/** A version as a message's first byte holds it. */
export const Version = { v10: 0x10, v11: 0x11, v12: 0x12, v13: 0x13, v14: 0x14 } as const;
export const VERSIONS: readonly number[] = Object.values(Version);

export function versionName(version: number): string {
  return `${version >> 4}.${version & 0xf}`;
}

/** Request and response codes, under the specification's names. */
export const Code = {
  GET_DIGESTS: 0x81,
  DIGESTS: 0x01,
  GET_CERTIFICATE: 0x82,
  CERTIFICATE: 0x02,
  CHALLENGE: 0x83,
  CHALLENGE_AUTH: 0x03,
  GET_VERSION: 0x84,
  VERSION: 0x04,
  CHUNK_SEND: 0x85,
  CHUNK_SEND_ACK: 0x05,
  CHUNK_GET: 0x86,
  CHUNK_RESPONSE: 0x06,
  GET_ENDPOINT_INFO: 0x87,
  ENDPOINT_INFO: 0x07,
  GET_MEASUREMENTS: 0xe0,
  MEASUREMENTS: 0x60,
  GET_CAPABILITIES: 0xe1,
  CAPABILITIES: 0x61,
  NEGOTIATE_ALGORITHMS: 0xe3,
  ALGORITHMS: 0x63,
  GET_CSR: 0xed,
  CSR: 0x6d,
  SET_CERTIFICATE: 0xee,
  SET_CERTIFICATE_RSP: 0x6e,
  GET_MEASUREMENT_EXTENSION_LOG: 0xef,
  MEASUREMENT_EXTENSION_LOG: 0x6f,
  GET_KEY_PAIR_INFO: 0xfc,
  KEY_PAIR_INFO: 0x7c,
  KEY_EXCHANGE: 0xe4,
  KEY_EXCHANGE_RSP: 0x64,
  FINISH: 0xe5,
  FINISH_RSP: 0x65,
  HEARTBEAT: 0xe8,
  HEARTBEAT_ACK: 0x68,
  KEY_UPDATE: 0xe9,
  KEY_UPDATE_ACK: 0x69,
  GET_ENCAPSULATED_REQUEST: 0xea,
  ENCAPSULATED_REQUEST: 0x6a,
  DELIVER_ENCAPSULATED_RESPONSE: 0xeb,
  ENCAPSULATED_RESPONSE_ACK: 0x6b,
  END_SESSION: 0xec,
  END_SESSION_ACK: 0x6c,
  RESPOND_IF_READY: 0xff,
  ERROR: 0x7f,
} as const;

const CODE_NAMES = new Map<number, string>(Object.entries(Code).map(([name, code]) => [code, name]));

export function codeName(code: number): string {
  return CODE_NAMES.get(code) ?? `SPDM message ${hexNumber(code, 2)}`;
}

export const HEADER_SIZE = 4;
export const NONCE_SIZE = 32;
export const SLOT_COUNT = 8;
export const SLOT_MASK = 0xf;
/** Stands for a public key that the requester was given beforehand. CHALLENGE spells it FFh. */
export const PROVISIONED_KEY_SLOT = 0xf;
export const MAX_OPAQUE_SIZE = 1024;

/** What the layouts of messages after ALGORITHMS depend on. */
export interface Negotiated {
  readonly version: number;
  readonly hash: HashAlgorithm;
  readonly signature: SignatureAlgorithm;
  /** The responder's flags. Where they are not known, it is taken to have signed measurements. */
  readonly capabilities?: number | undefined;
  /** Whether DIGESTS describes each slot's key (1.3 and later). */
  readonly multiKey?: boolean | undefined;
}

/** A decoded message, with the length that its own fields give. Whatever follows is padding. */
export type Sized<Message> = Message & { length: number };

/** A decoded response. A transcript takes the bytes before `signatureOffset`, which is `length` if it is unsigned. */
export type Signed<Message> = Sized<Message> & { signatureOffset: number };

export interface Header {
  version: number;
  code: number;
  param1: number;
  param2: number;
}

export function decodeHeader(bytes: Uint8Array): Header {
  return readHeader(new Reader(bytes, "an SPDM message"));
}

function readHeader(reader: Reader): Header {
  return { version: reader.u8(), code: reader.u8(), param1: reader.u8(), param2: reader.u8() };
}

/** Checks a message's code and version, and leaves the reader after its header. */
export function openMessage(bytes: Uint8Array, version: number, code: number): Header & { reader: Reader } {
  const name = codeName(code);
  const reader = new Reader(bytes, name);
  const header = readHeader(reader);
  if (header.code !== code) throw new MalformedError(`expected ${name}, but got ${codeName(header.code)}`);
  if (header.version !== version) {
    throw new MalformedError(`${name} is of SPDM ${versionName(header.version)}, not ${versionName(version)}`);
  }
  return { ...header, reader };
}

export function startMessage(version: number, code: number, param1 = 0, param2 = 0): Writer {
  return new Writer().u8(version).u8(code).u8(param1).u8(param2);
}

/** The size of the RequesterContext that a response echoes. */
export function contextSize(version: number): number {
  return version >= Version.v13 ? 8 : 0;
}

/** A RequesterContext field: zeros unless given, and nothing before 1.3. */
export function contextField(version: number, context: Uint8Array | undefined): Uint8Array {
  const size = contextSize(version);
  return context === undefined || size === 0 ? new Uint8Array(size) : ofSize(context, size);
}

/** Guards a field whose size the layout fixes. */
export function ofSize(field: Uint8Array, size: number): Uint8Array {
  if (field.length !== size) throw new RangeError(`a field of ${size} bytes was given ${field.length}`);
  return field;
}

export function readOpaque(reader: Reader): Uint8Array {
  const size = reader.u16();
  if (size > MAX_OPAQUE_SIZE) throw new MalformedError(`${size} bytes of opaque data are over ${MAX_OPAQUE_SIZE}`);
  return reader.bytes(size);
}
