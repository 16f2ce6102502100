import { MalformedError } from "../../wire/errors.ts";
import type { Writer } from "../../wire/writer.ts";
import type { SecureSuite } from "../secure/suite.ts";
import {
  Code,
  HEADER_SIZE,
  MAX_OPAQUE_SIZE,
  openMessage,
  readOpaque,
  type Sized,
  startMessage,
  Version,
} from "./header.ts";

const SIGNATURE_INCLUDED = 0x1;

export interface Finish {
  /** All before the signature and the verify data. */
  head: Uint8Array;
  slot: number;
  /** Empty without mutual authentication. */
  signature: Uint8Array;
  verifyData: Uint8Array;
}

/** `slot` is the requester's, where it signs. */
export function encodeFinishHead(version: number, slot: number | undefined): Uint8Array {
  return withoutOpaque(version, startMessage(version, Code.FINISH, slot === undefined ? 0 : SIGNATURE_INCLUDED, slot));
}

export function decodeFinish(bytes: Uint8Array, { version, hash, requesterSignature }: SecureSuite): Sized<Finish> {
  const { reader, param1, param2 } = openMessage(bytes, version, Code.FINISH);
  if (version >= Version.v14) readOpaque(reader);
  const signatureSize = param1 & SIGNATURE_INCLUDED ? requesterSignature?.size : 0;
  if (signatureSize === undefined) throw new MalformedError("FINISH is signed, but no algorithm was agreed for that");
  return {
    head: reader.consumed(),
    slot: param2,
    signature: reader.bytes(signatureSize),
    verifyData: reader.bytes(hash.size),
    length: reader.offset,
  };
}

export function maxFinishResponseLength({ version, hash }: SecureSuite): number {
  return HEADER_SIZE + (version >= Version.v14 ? 2 + MAX_OPAQUE_SIZE : 0) + hash.size;
}

export function encodeFinishResponseHead(version: number): Uint8Array {
  return withoutOpaque(version, startMessage(version, Code.FINISH_RSP));
}

/** The responder's verify data comes here only where the handshake is in the clear. */
export function decodeFinishResponse(
  bytes: Uint8Array,
  { version, hash, handshakeInClear }: SecureSuite,
): Sized<Pick<Finish, "head" | "verifyData">> {
  const { reader } = openMessage(bytes, version, Code.FINISH_RSP);
  if (version >= Version.v14) readOpaque(reader);
  return { head: reader.consumed(), verifyData: reader.bytes(handshakeInClear ? hash.size : 0), length: reader.offset };
}

function withoutOpaque(version: number, writer: Writer): Uint8Array {
  return writer.zeros(version >= Version.v14 ? 2 : 0).finish();
}
