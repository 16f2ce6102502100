import { NO_BYTES } from "../../wire/bytes.ts";
import type { SecureSuite } from "../secure/suite.ts";
import { SummaryType } from "./challenge.ts";
import {
  Code,
  HEADER_SIZE,
  MAX_OPAQUE_SIZE,
  NONCE_SIZE,
  ofSize,
  openMessage,
  readOpaque,
  type Signed,
  type Sized,
  SLOT_MASK,
  startMessage,
} from "./header.ts";

/** How the responder wants to learn the requester's chain: it has it, will ask for it, or asks for its digests now. */
export const MutualAuth = { none: 0, provisioned: 1, encapsulated: 2, withDigests: 4 } as const;

interface Contribution {
  /** This side's half of the session id. */
  sessionId: number;
  random: Uint8Array;
  exchangeData: Uint8Array;
  opaque: Uint8Array;
}

export interface KeyExchangeRequest extends Contribution {
  slot: number;
  summaryType: number;
}

export interface KeyExchangeResponse extends Contribution {
  /** In seconds, or 0 where the channel needs no heartbeat. */
  heartbeatPeriod: number;
  mutualAuth: number;
  requesterSlot: number;
  summary: Uint8Array;
}

export function sessionIdOf(request: KeyExchangeRequest, response: KeyExchangeResponse): number {
  return response.sessionId * 0x1_0000 + request.sessionId;
}

export function encodeKeyExchange({ version, keyExchange }: SecureSuite, request: KeyExchangeRequest): Uint8Array {
  const writer = startMessage(version, Code.KEY_EXCHANGE, request.summaryType, request.slot);
  writer.u16(request.sessionId).zeros(2).bytes(ofSize(request.random, NONCE_SIZE));
  writer.bytes(ofSize(request.exchangeData, keyExchange.offerSize));
  return writer.u16(request.opaque.length).bytes(request.opaque).finish();
}

export function decodeKeyExchange(bytes: Uint8Array, { version, keyExchange }: SecureSuite): Sized<KeyExchangeRequest> {
  const { reader, param1, param2 } = openMessage(bytes, version, Code.KEY_EXCHANGE);
  return {
    summaryType: param1,
    slot: param2,
    sessionId: reader.u16(),
    random: reader.skip(2).bytes(NONCE_SIZE),
    exchangeData: reader.bytes(keyExchange.offerSize),
    opaque: readOpaque(reader),
    length: reader.offset,
  };
}

/** Without a measurement summary. */
export function maxKeyExchangeResponseLength({ keyExchange, signature, hash }: SecureSuite): number {
  return HEADER_SIZE + 4 + NONCE_SIZE + keyExchange.answerSize + 2 + MAX_OPAQUE_SIZE + signature.size + hash.size;
}

/** The part before the signature. */
export function encodeKeyExchangeResponse(suite: SecureSuite, response: KeyExchangeResponse): Uint8Array {
  const writer = startMessage(suite.version, Code.KEY_EXCHANGE_RSP, response.heartbeatPeriod);
  writer.u16(response.sessionId).u8(response.mutualAuth).u8(response.requesterSlot);
  writer.bytes(ofSize(response.random, NONCE_SIZE)).bytes(ofSize(response.exchangeData, suite.keyExchange.answerSize));
  return writer.bytes(response.summary).u16(response.opaque.length).bytes(response.opaque).finish();
}

export function decodeKeyExchangeResponse(
  bytes: Uint8Array,
  { version, keyExchange, hash, signature, handshakeInClear }: SecureSuite,
  { summaryType }: Pick<KeyExchangeRequest, "summaryType">,
): Signed<KeyExchangeResponse & { signature: Uint8Array; verifyData: Uint8Array }> {
  const { reader, param1 } = openMessage(bytes, version, Code.KEY_EXCHANGE_RSP);
  return {
    heartbeatPeriod: param1,
    sessionId: reader.u16(),
    mutualAuth: reader.u8() & 0x7,
    requesterSlot: reader.u8() & SLOT_MASK,
    random: reader.bytes(NONCE_SIZE),
    exchangeData: reader.bytes(keyExchange.answerSize),
    summary: summaryType === SummaryType.none ? NO_BYTES : reader.bytes(hash.size),
    opaque: readOpaque(reader),
    signatureOffset: reader.offset,
    signature: reader.bytes(signature.size),
    verifyData: reader.bytes(handshakeInClear ? 0 : hash.size),
    length: reader.offset,
  };
}
