import { NO_BYTES } from "../../wire/bytes.ts";
import { Reader } from "../../wire/reader.ts";
import { decodeBlocks, encodeBlocks, type MeasurementBlock } from "./blocks.ts";
import { measurementSupport } from "./capabilities.ts";
import {
  Code,
  contextField,
  contextSize,
  type Negotiated,
  NONCE_SIZE,
  ofSize,
  openMessage,
  readOpaque,
  type Signed,
  type Sized,
  SLOT_MASK,
  startMessage,
  Version,
} from "./header.ts";

/** Any other operation is one index. */
export const MeasurementOperation = { count: 0x00, all: 0xff } as const;
/** Whether the measurements changed while this transcript was gathered (1.2 and later). */
export const ContentChange = { unknown: 0, changed: 1, unchanged: 2 } as const;
const Attribute = { signed: 0x1, raw: 0x2, pending: 0x4 } as const;

export interface GetMeasurements {
  operation: number;
  /** A request has a nonce exactly when it asks for a signature. */
  nonce?: Uint8Array | undefined;
  /** Sent only with a nonce, from 1.1 on. */
  slot?: number;
  raw?: boolean;
  /** Asks for the values that will hold after a pending update, not for those that hold now. */
  pending?: boolean;
  context?: Uint8Array;
}

export interface Measurements {
  /** How many indices there are, in reply to `count`. */
  total?: number;
  slot?: number;
  contentChange?: number;
  blocks: MeasurementBlock[];
  nonce: Uint8Array;
  opaque?: Uint8Array;
  context?: Uint8Array;
  /** Empty where there is none. Leave it out to encode the part that is signed. */
  signature?: Uint8Array;
}

export function encodeGetMeasurements(version: number, request: GetMeasurements): Uint8Array {
  const { operation, nonce, slot = 0, raw, pending } = request;
  const attributes = (nonce ? Attribute.signed : 0) | (raw ? Attribute.raw : 0) | (pending ? Attribute.pending : 0);
  const writer = startMessage(version, Code.GET_MEASUREMENTS, attributes, operation);
  if (nonce) writer.bytes(ofSize(nonce, NONCE_SIZE));
  if (nonce && version >= Version.v11) writer.u8(slot);
  return writer.bytes(contextField(version, request.context)).finish();
}

export function decodeGetMeasurements(
  bytes: Uint8Array,
  version: number,
): Sized<Required<Omit<GetMeasurements, "nonce">> & Pick<GetMeasurements, "nonce">> {
  const { reader, param1, param2 } = openMessage(bytes, version, Code.GET_MEASUREMENTS);
  const signed = (param1 & Attribute.signed) !== 0;
  return {
    operation: param2,
    nonce: signed ? reader.bytes(NONCE_SIZE) : undefined,
    slot: signed && version >= Version.v11 ? reader.u8() & SLOT_MASK : 0,
    raw: version >= Version.v12 && (param1 & Attribute.raw) !== 0,
    pending: version >= Version.v13 && (param1 & Attribute.pending) !== 0,
    context: reader.bytes(contextSize(version)),
    length: reader.offset,
  };
}

export function encodeMeasurements({ version }: Pick<Negotiated, "version">, response: Measurements): Uint8Array {
  const { total = 0, slot = 0, contentChange = 0, blocks, opaque = NO_BYTES, signature = NO_BYTES } = response;
  const param2 = (version >= Version.v11 ? slot : 0) | (version >= Version.v12 ? contentChange << 4 : 0);
  const record = encodeBlocks(blocks);
  const writer = startMessage(version, Code.MEASUREMENTS, total, param2);
  writer.u8(blocks.length).u24(record.length).bytes(record).bytes(ofSize(response.nonce, NONCE_SIZE));
  return writer
    .u16(opaque.length)
    .bytes(opaque)
    .bytes(contextField(version, response.context))
    .bytes(signature)
    .finish();
}

export function decodeMeasurements(
  bytes: Uint8Array,
  { version, signature, capabilities }: Negotiated,
  request: Pick<GetMeasurements, "nonce">,
): Signed<Required<Measurements>> {
  const { reader, param1, param2 } = openMessage(bytes, version, Code.MEASUREMENTS);
  // A responder that cannot sign sends no signature, even when asked for one.
  const signs = capabilities === undefined || measurementSupport(capabilities) === "signed";
  const count = reader.u8();
  return {
    total: param1,
    slot: version >= Version.v11 ? param2 & SLOT_MASK : 0,
    contentChange: version >= Version.v12 ? (param2 >> 4) & 0x3 : ContentChange.unknown,
    blocks: decodeBlocks(reader.bytes(reader.u24()), count),
    nonce: reader.bytes(NONCE_SIZE),
    opaque: readOpaque(reader),
    context: reader.bytes(contextSize(version)),
    signatureOffset: reader.offset,
    signature: reader.bytes(request.nonce && signs ? signature.size : 0),
    length: reader.offset,
  };
}

const RECORD_OFFSET = 8;

/** Whether `bytes` is the start of a signed MEASUREMENTS whose own fields say that it goes on. */
export function isCutShort(bytes: Uint8Array, { version, signature }: Negotiated): boolean {
  if (bytes.length < RECORD_OFFSET || bytes[1] !== Code.MEASUREMENTS) return false;
  const reader = new Reader(bytes, "MEASUREMENTS");
  const beforeOpaque = reader.skip(RECORD_OFFSET - 3).u24() + NONCE_SIZE;
  if (reader.remaining < beforeOpaque + 2) return true;
  return reader.skip(beforeOpaque).u16() + contextSize(version) + signature.size > reader.remaining;
}
