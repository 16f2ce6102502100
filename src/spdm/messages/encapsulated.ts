// The messages in which a responder puts requests of its own to the requester.
import { NO_BYTES } from "../../wire/bytes.ts";
import { MalformedError } from "../../wire/errors.ts";
import type { Reader } from "../../wire/reader.ts";
import { Code, openMessage, type Sized, startMessage, Version } from "./header.ts";
import { requestLength } from "./length.ts";

const Payload = { absent: 0, request: 1, slot: 2 } as const;

export interface Encapsulated {
  requestId: number;
  message: Uint8Array;
}

export interface EncapsulatedAck {
  /** The request whose response this acknowledges. It is not sent before 1.2. */
  acknowledged: number | undefined;
  next?: Encapsulated;
  /** The slot that the requester is to sign FINISH with. */
  slot?: number;
}

export function encodeEncapsulatedRequest(version: number, { requestId, message }: Encapsulated): Uint8Array {
  return startMessage(version, Code.ENCAPSULATED_REQUEST, requestId).bytes(message).finish();
}

export function decodeEncapsulatedRequest(bytes: Uint8Array, version: number): Sized<Encapsulated> {
  const { reader, param1 } = openMessage(bytes, version, Code.ENCAPSULATED_REQUEST);
  return { requestId: param1, message: readRequest(bytes, reader), length: reader.offset };
}

export function encodeDelivery(version: number, { requestId, message }: Encapsulated): Uint8Array {
  return startMessage(version, Code.DELIVER_ENCAPSULATED_RESPONSE, requestId).bytes(message).finish();
}

/** The message may end in padding. */
export function decodeDelivery(bytes: Uint8Array, version: number): Encapsulated {
  const { reader, param1 } = openMessage(bytes, version, Code.DELIVER_ENCAPSULATED_RESPONSE);
  return { requestId: param1, message: reader.rest() };
}

export function encodeEncapsulatedAck(version: number, { acknowledged = 0, next, slot }: EncapsulatedAck): Uint8Array {
  const payload = next ? Payload.request : slot === undefined ? Payload.absent : Payload.slot;
  const writer = startMessage(version, Code.ENCAPSULATED_RESPONSE_ACK, next?.requestId, payload);
  if (version >= Version.v12) writer.u8(acknowledged).zeros(3);
  return writer.bytes(next?.message ?? (slot === undefined ? NO_BYTES : Uint8Array.of(slot))).finish();
}

export function decodeEncapsulatedAck(bytes: Uint8Array, version: number): Sized<EncapsulatedAck> {
  const { reader, param1, param2 } = openMessage(bytes, version, Code.ENCAPSULATED_RESPONSE_ACK);
  const acknowledged = version >= Version.v12 ? reader.u32() & 0xff : undefined;
  switch (param2) {
    case Payload.absent:
      return { acknowledged, length: reader.offset };
    case Payload.request:
      return { acknowledged, next: { requestId: param1, message: readRequest(bytes, reader) }, length: reader.offset };
    case Payload.slot:
      return { acknowledged, slot: reader.u8(), length: reader.offset };
    default:
      throw new MalformedError(`ENCAPSULATED_RESPONSE_ACK has the unknown payload type ${param2}`);
  }
}

function readRequest(bytes: Uint8Array, reader: Reader): Uint8Array {
  return reader.bytes(requestLength(bytes.subarray(reader.offset)) ?? reader.remaining);
}
