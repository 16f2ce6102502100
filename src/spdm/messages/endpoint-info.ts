import { NO_BYTES } from "../../wire/bytes.ts";
import { Reader } from "../../wire/reader.ts";
import { Writer } from "../../wire/writer.ts";
import {
  Code,
  type Negotiated,
  NONCE_SIZE,
  ofSize,
  openMessage,
  type Signed,
  type Sized,
  SLOT_MASK,
  startMessage,
} from "./header.ts";

/** The only subcode that is defined. */
export const DEVICE_CLASS_IDENTIFIER = 0x01;
const SIGNATURE_REQUESTED = 0x01;

export interface GetEndpointInfo {
  subcode: number;
  slot: number;
  /** A request has a nonce exactly when it asks for a signature. */
  nonce?: Uint8Array | undefined;
}

export interface EndpointInfo {
  slot: number;
  /** Empty unless it is signed. */
  nonce: Uint8Array;
  info: Uint8Array;
}

export function encodeGetEndpointInfo(version: number, { subcode, slot, nonce }: GetEndpointInfo): Uint8Array {
  const writer = startMessage(version, Code.GET_ENDPOINT_INFO, subcode, slot);
  writer.u8(nonce ? SIGNATURE_REQUESTED : 0).zeros(3);
  return writer.bytes(nonce ? ofSize(nonce, NONCE_SIZE) : NO_BYTES).finish();
}

export function decodeGetEndpointInfo(bytes: Uint8Array, version: number): Sized<GetEndpointInfo> {
  const { reader, param1, param2 } = openMessage(bytes, version, Code.GET_ENDPOINT_INFO);
  const nonce = reader.u32() & SIGNATURE_REQUESTED ? reader.bytes(NONCE_SIZE) : undefined;
  return { subcode: param1, slot: param2 & SLOT_MASK, nonce, length: reader.offset };
}

/** The part before the signature. */
export function encodeEndpointInfo(version: number, { slot, nonce, info }: EndpointInfo): Uint8Array {
  return startMessage(version, Code.ENDPOINT_INFO, 0, slot).zeros(4).bytes(nonce).u32(info.length).bytes(info).finish();
}

export function decodeEndpointInfo(
  bytes: Uint8Array,
  { version, signature }: Negotiated,
  request: Pick<GetEndpointInfo, "nonce">,
): Signed<EndpointInfo & { signature: Uint8Array }> {
  const { reader, param2 } = openMessage(bytes, version, Code.ENDPOINT_INFO);
  return {
    slot: param2 & SLOT_MASK,
    nonce: reader.skip(4).bytes(request.nonce ? NONCE_SIZE : 0),
    info: reader.bytes(reader.u32()),
    signatureOffset: reader.offset,
    signature: reader.bytes(request.nonce ? signature.size : 0),
    length: reader.offset,
  };
}

export interface DeviceClass {
  /** The body that gives out `vendorId`: 0 is DMTF, 3 is PCI-SIG. */
  registry: number;
  vendorId: Uint8Array;
  identifiers: Uint8Array[];
}

export function encodeDeviceClasses(classes: readonly DeviceClass[]): Uint8Array {
  const writer = new Writer().u8(classes.length).zeros(3);
  for (const { registry, vendorId, identifiers } of classes) {
    const element = new Writer().u8(registry).u8(vendorId.length).bytes(vendorId).u8(identifiers.length);
    for (const identifier of identifiers) element.u8(identifier.length).bytes(identifier);
    writer.u8(element.length).bytes(element.finish());
  }
  return writer.finish();
}

export function decodeDeviceClasses(info: Uint8Array): DeviceClass[] {
  if (info.length === 0) return [];
  const list = new Reader(info, "the device class identifiers");
  const count = list.u8();
  list.skip(3);
  return Array.from({ length: count }, () => {
    // The element's own length is skipped: its fields give the same.
    const [registry, vendorId] = [list.skip(1).u8(), list.bytes(list.u8())];
    return { registry, vendorId, identifiers: Array.from({ length: list.u8() }, () => list.bytes(list.u8())) };
  });
}
