import { Reader } from "../../wire/reader.ts";
import { Code, openMessage, type Sized, SLOT_MASK, startMessage, Version } from "./header.ts";

export const MAX_CSR_LENGTH = 8 + 0xffff;
export const MAX_TRACKING_TAG = 7;
const MODEL_MASK = 0x7;
const ERASE = 0x80;

/** Both are 0 unless the connection is multi-key. */
export interface KeyChoice {
  keyPairId: number;
  certificateModel: number;
}

export interface GetCsr extends KeyChoice {
  /** From 1.3 on, what ResetRequired gave for this request before the reset. 0 starts a new one. */
  trackingTag: number;
}

export interface SetCertificate extends KeyChoice {
  slot: number;
  /** In SPDM's container. */
  chain: Uint8Array;
}

/** With no requester info and no opaque data. */
export function encodeGetCsr(version: number, { keyPairId, certificateModel, trackingTag }: GetCsr): Uint8Array {
  return startMessage(version, Code.GET_CSR, keyPairId, certificateModel | (trackingTag << 3))
    .zeros(4)
    .finish();
}

export function decodeGetCsr(bytes: Uint8Array, version: number): Sized<GetCsr> {
  const { reader, param1, param2 } = openMessage(bytes, version, Code.GET_CSR);
  const [keyPairId, attributes] = version >= Version.v13 ? [param1, param2] : [0, 0];
  const { offset: length } = reader.skip(reader.u16() + reader.u16());
  return {
    keyPairId,
    certificateModel: attributes & MODEL_MASK,
    trackingTag: (attributes >> 3) & MAX_TRACKING_TAG,
    length,
  };
}

export function encodeCsr(version: number, csr: Uint8Array): Uint8Array {
  return startMessage(version, Code.CSR).u16(csr.length).zeros(2).bytes(csr).finish();
}

export function decodeCsr(bytes: Uint8Array, version: number): Sized<{ csr: Uint8Array }> {
  const { reader } = openMessage(bytes, version, Code.CSR);
  const size = reader.u16();
  return { csr: reader.skip(2).bytes(size), length: reader.offset };
}

export function encodeSetCertificate(version: number, request: SetCertificate): Uint8Array {
  const { slot, certificateModel, keyPairId, chain } = request;
  return startMessage(version, Code.SET_CERTIFICATE, slot | (certificateModel << 4), keyPairId)
    .bytes(chain)
    .finish();
}

/** A request to erase the slot has an empty chain. */
export function decodeSetCertificate(bytes: Uint8Array, version: number): Sized<SetCertificate> {
  const { reader, param1, param2 } = openMessage(bytes, version, Code.SET_CERTIFICATE);
  const [attributes, keyPairId] = version >= Version.v13 ? [param1, param2] : [0, 0];
  const container = new Reader(bytes.subarray(reader.offset), "the certificate chain");
  const size = (): number => (version >= Version.v14 ? container.u32() : container.u16());
  return {
    slot: param1 & SLOT_MASK,
    keyPairId,
    certificateModel: (attributes >> 4) & MODEL_MASK,
    chain: reader.bytes(attributes & ERASE ? 0 : size()),
    length: reader.offset,
  };
}

export function encodeSetCertificateResponse(version: number, slot: number): Uint8Array {
  return startMessage(version, Code.SET_CERTIFICATE_RSP, slot).finish();
}

export function decodeSetCertificateResponse(bytes: Uint8Array, version: number): Sized<{ slot: number }> {
  const { reader, param1 } = openMessage(bytes, version, Code.SET_CERTIFICATE_RSP);
  return { slot: param1 & SLOT_MASK, length: reader.offset };
}
