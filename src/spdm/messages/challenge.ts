import { NO_BYTES } from "../../wire/bytes.ts";
import { measurementSupport } from "./capabilities.ts";
import {
  Code,
  contextField,
  contextSize,
  HEADER_SIZE,
  MAX_OPAQUE_SIZE,
  type Negotiated,
  NONCE_SIZE,
  ofSize,
  openMessage,
  readOpaque,
  type Signed,
  type Sized,
  SLOT_MASK,
  startMessage,
} from "./header.ts";

/** Which measurements CHALLENGE_AUTH sums up. */
export const SummaryType = { none: 0x00, tcb: 0x01, all: 0xff } as const;
/** How CHALLENGE names a provisioned public key. */
export const CHALLENGE_PROVISIONED_KEY = 0xff;
const MUTUAL_AUTHENTICATION = 0x80;

export interface Challenge {
  /** 0 to 7, or FFh for a provisioned key. */
  slot: number;
  summaryType: number;
  nonce: Uint8Array;
  context?: Uint8Array;
}

export interface ChallengeAuth {
  slot: number;
  slotMask: number;
  wantsMutualAuthentication?: boolean;
  chainDigest: Uint8Array;
  nonce: Uint8Array;
  /** Empty unless it was asked for. */
  summary?: Uint8Array;
  opaque?: Uint8Array;
  context?: Uint8Array;
  /** Leave it out to encode the part that is signed. */
  signature?: Uint8Array;
}

export function encodeChallenge(version: number, { slot, summaryType, nonce, context }: Challenge): Uint8Array {
  const writer = startMessage(version, Code.CHALLENGE, slot, summaryType);
  return writer.bytes(ofSize(nonce, NONCE_SIZE)).bytes(contextField(version, context)).finish();
}

export function decodeChallenge(bytes: Uint8Array, version: number): Sized<Required<Challenge>> {
  const { reader, param1, param2 } = openMessage(bytes, version, Code.CHALLENGE);
  const [nonce, context] = [reader.bytes(NONCE_SIZE), reader.bytes(contextSize(version))];
  return { slot: param1, summaryType: param2, nonce, context, length: reader.offset };
}

export function encodeChallengeAuth({ version, hash }: Negotiated, response: ChallengeAuth): Uint8Array {
  const { summary = NO_BYTES, opaque = NO_BYTES, signature = NO_BYTES } = response;
  const attributes = (response.slot & SLOT_MASK) | (response.wantsMutualAuthentication ? MUTUAL_AUTHENTICATION : 0);
  const writer = startMessage(version, Code.CHALLENGE_AUTH, attributes, response.slotMask);
  writer.bytes(ofSize(response.chainDigest, hash.size)).bytes(ofSize(response.nonce, NONCE_SIZE)).bytes(summary);
  return writer
    .u16(opaque.length)
    .bytes(opaque)
    .bytes(contextField(version, response.context))
    .bytes(signature)
    .finish();
}

export function decodeChallengeAuth(
  bytes: Uint8Array,
  negotiated: Negotiated,
  request: Pick<Challenge, "summaryType">,
): Signed<Required<ChallengeAuth>> {
  const { reader, param1, param2 } = openMessage(bytes, negotiated.version, Code.CHALLENGE_AUTH);
  return {
    slot: param1 & SLOT_MASK,
    slotMask: param2,
    wantsMutualAuthentication: (param1 & MUTUAL_AUTHENTICATION) !== 0,
    chainDigest: reader.bytes(negotiated.hash.size),
    nonce: reader.bytes(NONCE_SIZE),
    summary: reader.bytes(summarySize(negotiated, request)),
    opaque: readOpaque(reader),
    context: reader.bytes(contextSize(negotiated.version)),
    signatureOffset: reader.offset,
    signature: reader.bytes(negotiated.signature.size),
    length: reader.offset,
  };
}

export function maxChallengeAuthLength(negotiated: Negotiated, request: Pick<Challenge, "summaryType">): number {
  const { version, hash, signature } = negotiated;
  const fixed = HEADER_SIZE + hash.size + NONCE_SIZE + summarySize(negotiated, request) + 2;
  return fixed + MAX_OPAQUE_SIZE + contextSize(version) + signature.size;
}

function summarySize({ hash, capabilities }: Negotiated, { summaryType }: Pick<Challenge, "summaryType">): number {
  const measures = capabilities === undefined || measurementSupport(capabilities) !== "none";
  return measures && summaryType !== SummaryType.none ? hash.size : 0;
}
