import { MalformedError } from "../../wire/errors.ts";
import type { Reader } from "../../wire/reader.ts";
import type { Writer } from "../../wire/writer.ts";
import { Code, openMessage, type Sized, startMessage, Version } from "./header.ts";

/** Masks of the Flags field. Requests and responses use the same positions. */
export const Capability = {
  cache: 0x1,
  certificates: 0x2,
  challenge: 0x4,
  unsignedMeasurements: 0x8,
  signedMeasurements: 0x10,
  freshMeasurements: 0x20,
  encryption: 0x40,
  messageAuthentication: 0x80,
  mutualAuthentication: 0x100,
  keyExchange: 0x200,
  preSharedKey: 0x400,
  preSharedKeyWithContext: 0x800,
  encapsulation: 0x1000,
  heartbeat: 0x2000,
  keyUpdate: 0x4000,
  handshakeInTheClear: 0x8000,
  provisionedKey: 0x1_0000,
  chunking: 0x2_0000,
  aliasCertificates: 0x4_0000,
  setCertificate: 0x8_0000,
  csr: 0x10_0000,
  certificateInstallReset: 0x20_0000,
  unsignedEndpointInfo: 0x40_0000,
  signedEndpointInfo: 0x80_0000,
  measurementExtensionLog: 0x100_0000,
  events: 0x200_0000,
  multiKeyOnly: 0x400_0000,
  multiKeyNegotiated: 0x800_0000,
  getKeyPairInfo: 0x1000_0000,
  setKeyPairInfo: 0x2000_0000,
  setKeyPairReset: 0x4000_0000,
  largeResponses: 0x8000_0000,
} as const;

export function hasCapability(flags: number, mask: number): boolean {
  return (flags & mask) !== 0;
}

/** What MEAS_CAP offers. Its reserved value offers nothing. */
export function measurementSupport(flags: number): "none" | "unsigned" | "signed" {
  const field = flags & (Capability.unsignedMeasurements | Capability.signedMeasurements);
  if (field === Capability.signedMeasurements) return "signed";
  return field === Capability.unsignedMeasurements ? "unsigned" : "none";
}

export const MIN_DATA_TRANSFER_SIZE = 42;
/** Without the algorithms block, which comes only on request. */
export const MAX_CAPABILITIES_LENGTH = 20;
const WITH_ALGORITHMS = 0x01;

/** Either side's. Fields that a version lacks are not sent, and decode as 0. */
export interface Capabilities {
  /** A cryptographic operation may take 2^ctExponent microseconds. */
  ctExponent: number;
  flags: number;
  extendedFlags?: number;
  /** The longest message that this side takes in one piece. */
  dataTransferSize: number;
  /** The longest that it takes in chunks. */
  maxMessageSize: number;
}

export function encodeGetCapabilities(version: number, capabilities: Capabilities): Uint8Array {
  const writer = startMessage(version, Code.GET_CAPABILITIES);
  return (version === Version.v10 ? writer : writeFields(writer, version, capabilities)).finish();
}

export function decodeGetCapabilities(bytes: Uint8Array, version: number): Sized<Capabilities> {
  const { reader } = openMessage(bytes, version, Code.GET_CAPABILITIES);
  const none = { ctExponent: 0, flags: 0, dataTransferSize: 0, maxMessageSize: 0 };
  return { ...(version === Version.v10 ? none : readFields(reader, version)), length: reader.offset };
}

export function encodeCapabilities(version: number, capabilities: Capabilities): Uint8Array {
  return writeFields(startMessage(version, Code.CAPABILITIES), version, capabilities).finish();
}

export function decodeCapabilities(bytes: Uint8Array, version: number): Sized<Capabilities> {
  const { reader, param1 } = openMessage(bytes, version, Code.CAPABILITIES);
  const capabilities = readFields(reader, version);
  if (version >= Version.v13 && param1 & WITH_ALGORITHMS) {
    const blockLength = reader.skip(2).u16();
    if (blockLength < 4) throw new MalformedError(`CAPABILITIES has an algorithms block of ${blockLength} bytes`);
    reader.skip(blockLength - 4);
  }
  return { ...capabilities, length: reader.offset };
}

function writeFields(writer: Writer, version: number, fields: Capabilities): Writer {
  writer.zeros(1).u8(fields.ctExponent);
  writer.u16(version >= Version.v14 ? (fields.extendedFlags ?? 0) : 0).u32(fields.flags >>> 0);
  return version >= Version.v12 ? writer.u32(fields.dataTransferSize).u32(fields.maxMessageSize) : writer;
}

function readFields(reader: Reader, version: number): Capabilities {
  const ctExponent = reader.skip(1).u8();
  const extendedFlags = reader.u16();
  return {
    ctExponent,
    extendedFlags: version >= Version.v14 ? extendedFlags : 0,
    flags: reader.u32(),
    dataTransferSize: version >= Version.v12 ? reader.u32() : 0,
    maxMessageSize: version >= Version.v12 ? reader.u32() : 0,
  };
}
