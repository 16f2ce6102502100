import { concat, equalBytes } from "../../wire/bytes.ts";
import { MalformedError } from "../../wire/errors.ts";
import type { HashAlgorithm } from "../algorithms.ts";
import type { Exchange } from "../binding.ts";
import { decodeCertificate, decodeGetCertificate } from "../messages/certificate.ts";
import { decodeChallenge, decodeChallengeAuth } from "../messages/challenge.ts";
import { decodeDigests, decodeGetDigests, type SlotDigest } from "../messages/digests.ts";
import { decodeError } from "../messages/error.ts";
import { Code, codeName, decodeHeader, type Negotiated, SLOT_MASK, Version, versionName } from "../messages/header.ts";
import { decodeGetMeasurements, decodeMeasurements, MeasurementOperation } from "../messages/measurements.ts";
import { SigningContext } from "../signature.ts";
import { Transcript } from "../transcript.ts";
import { type AlgorithmNames, assumedStart, type ConversationStart, negotiatedStart, unpadded } from "./start.ts";

export const REQUEST_BIT = 0x80;

/** One GET_MEASUREMENTS and its answer. */
export interface Reading {
  request: ReturnType<typeof decodeGetMeasurements>;
  response: ReturnType<typeof decodeMeasurements>;
}

/** A signature that is yet to be verified, with the bytes that it must cover. */
export interface ClaimedSignature {
  negotiated: Negotiated;
  context: SigningContext;
  slot: number;
  transcript: Uint8Array;
  signature: Uint8Array;
}

export interface ChallengeClaim extends ClaimedSignature {
  chainDigest: Uint8Array;
  summaryType: number;
  summary: Uint8Array;
}

export interface MeasurementClaim extends ClaimedSignature {
  nonce: Uint8Array;
  /** Those in its transcript. The last is the one that bears the signature. */
  readings: Reading[];
}

/** All that a conversation says, in order. It is well formed, but nothing in it is verified. */
export interface Conversation {
  /** The last that was negotiated. */
  version: number | undefined;
  digests: (SlotDigest & { hash: HashAlgorithm })[];
  /** Each chain that was read to its end. */
  chains: { slot: number; hash: HashAlgorithm; bytes: Uint8Array }[];
  challenges: ChallengeClaim[];
  signedMeasurements: MeasurementClaim[];
  /** Under a signature or not. */
  readings: Reading[];
}

/** Follows a recorded conversation as its responder did. Throws MalformedError or UncheckableError. */
export function replay(exchanges: readonly Exchange[], assumed?: AlgorithmNames): Conversation {
  const conversation: Conversation = {
    version: undefined,
    digests: [],
    chains: [],
    challenges: [],
    signedMeasurements: [],
    readings: [],
  };
  let opening: Exchange[] | undefined;
  let connection: Connection | undefined;
  for (const exchange of exchanges) {
    const { code, version } = decodeHeader(exchange.request);
    const refused = isRefusal(exchange);
    if (code === Code.GET_VERSION) {
      opening = [];
      connection = undefined;
    }
    if (!opening && !connection && assumed && code === Code.GET_MEASUREMENTS) {
      connection = new Connection(assumedStart(version, assumed), conversation);
    }
    if (connection) {
      connection.follow(exchange, refused);
    } else if (!refused) {
      if (!opening || code !== OPENING[opening.length]) {
        throw new MalformedError(`${codeName(code)} comes before ${codeName(OPENING[opening?.length ?? 0] ?? code)}`);
      }
      opening.push(exchange);
      const [versions, capabilities, algorithms] = opening;
      if (versions && capabilities && algorithms) {
        connection = new Connection(negotiatedStart(versions, capabilities, algorithms), conversation);
      }
    }
  }
  return conversation;
}

const OPENING: readonly number[] = [Code.GET_VERSION, Code.GET_CAPABILITIES, Code.NEGOTIATE_ALGORITHMS];

/** Whether the response is an ERROR. Any other must be the request's own. */
function isRefusal({ request, response }: Exchange): boolean {
  const [asked, answered] = [decodeHeader(request).code, decodeHeader(response).code];
  if (answered === Code.ERROR) {
    unpadded(response, decodeError(response));
    return true;
  }
  if (asked !== answered + REQUEST_BIT) throw new MalformedError(`${codeName(answered)} answers ${codeName(asked)}`);
  return false;
}

/** From ALGORITHMS to the next GET_VERSION. */
class Connection {
  readonly #negotiated: Negotiated;
  readonly #transcript: Transcript<Reading>;
  readonly #conversation: Conversation;
  readonly #partialChains = new Map<number, { portions: Uint8Array[]; offset: number; total: number }>();

  constructor({ negotiated, vca }: ConversationStart, conversation: Conversation) {
    this.#negotiated = negotiated;
    this.#transcript = new Transcript(negotiated.version, vca);
    this.#conversation = conversation;
    conversation.version = negotiated.version;
  }

  follow(exchange: Exchange, refused: boolean): void {
    const { code, version } = decodeHeader(exchange.request);
    if (version !== this.#negotiated.version) {
      const agreed = versionName(this.#negotiated.version);
      throw new MalformedError(`${codeName(code)} is of SPDM ${versionName(version)}, not ${agreed}`);
    }
    if (!refused) this.#transcript.beginRequest(code);
    if (refused) this.#transcript.clearMeasurements();
    else if (code === Code.GET_DIGESTS) this.#digests(exchange);
    else if (code === Code.GET_CERTIFICATE) this.#certificate(exchange);
    else if (code === Code.CHALLENGE) this.#challenge(exchange);
    else if (code === Code.GET_MEASUREMENTS) this.#measurements(exchange);
    else if (OPENING.includes(code)) throw new MalformedError(`${codeName(code)} is repeated without GET_VERSION`);
  }

  #digests({ request, response }: Exchange): void {
    const { version, hash } = this.#negotiated;
    const digests = decodeDigests(response, this.#negotiated);
    this.#transcript.addCertificates(
      unpadded(request, decodeGetDigests(request, version)),
      unpadded(response, digests),
    );
    this.#conversation.digests.push(...digests.slots.map((slot) => ({ ...slot, hash })));
  }

  #certificate({ request, response }: Exchange): void {
    const { version, hash } = this.#negotiated;
    const asked = decodeGetCertificate(request, version);
    const answer = decodeCertificate(response, version);
    this.#transcript.addCertificates(unpadded(request, asked), unpadded(response, answer));
    requireSameSlot(Code.CERTIFICATE, asked.slot, answer.slot);
    if (asked.sizeOnly) return;

    const { slot, portion, remainder } = answer;
    const total = asked.offset + portion.length + remainder;
    const chain = asked.offset === 0 ? { portions: [], offset: 0, total } : this.#partialChains.get(slot);
    this.#partialChains.delete(slot);
    // Portions that do not join up make no chain. A signature that needs it then fails for want of one.
    if (chain?.offset !== asked.offset || chain.total !== total) return;
    chain.portions.push(portion);
    chain.offset += portion.length;
    if (remainder > 0) this.#partialChains.set(slot, chain);
    else this.#conversation.chains.push({ slot, hash, bytes: concat(...chain.portions) });
  }

  #challenge(exchange: Exchange): void {
    const request = decodeChallenge(exchange.request, this.#negotiated.version);
    const response = decodeChallengeAuth(exchange.response, this.#negotiated, request);
    requireSameSlot(Code.CHALLENGE_AUTH, request.slot & SLOT_MASK, response.slot);
    requireSameContext(Code.CHALLENGE_AUTH, request.context, response.context);
    const signedPart = unpadded(exchange.response, response).subarray(0, response.signatureOffset);
    this.#conversation.challenges.push({
      negotiated: this.#negotiated,
      context: SigningContext.challenge,
      slot: response.slot,
      transcript: this.#transcript.finishChallenge(unpadded(exchange.request, request), signedPart),
      signature: response.signature,
      chainDigest: response.chainDigest,
      summaryType: request.summaryType,
      summary: response.summary,
    });
  }

  #measurements(exchange: Exchange): void {
    const request = decodeGetMeasurements(exchange.request, this.#negotiated.version);
    const response = decodeMeasurements(exchange.response, this.#negotiated, request);
    const reading = { request, response };
    requireSameContext(Code.MEASUREMENTS, request.context, response.context);
    requireAskedBlocks(reading);
    const signedPart = unpadded(exchange.response, response).subarray(0, response.signatureOffset);
    this.#transcript.addMeasurements(unpadded(exchange.request, request), signedPart, reading);
    this.#conversation.readings.push(reading);
    if (!request.nonce || response.signature.length === 0) return;

    if (this.#negotiated.version >= Version.v11) requireSameSlot(Code.MEASUREMENTS, request.slot, response.slot);
    const { bytes, readings } = this.#transcript.finishMeasurements();
    this.#conversation.signedMeasurements.push({
      negotiated: this.#negotiated,
      context: SigningContext.measurements,
      slot: request.slot,
      transcript: bytes,
      signature: response.signature,
      nonce: request.nonce,
      readings,
    });
  }
}

function requireSameSlot(code: number, asked: number, answered: number): void {
  if (asked !== answered) throw new MalformedError(`${codeName(code)} is for slot ${answered}, not slot ${asked}`);
}

function requireSameContext(code: number, asked: Uint8Array, answered: Uint8Array): void {
  if (!equalBytes(asked, answered)) throw new MalformedError(`${codeName(code)} does not echo the request's context`);
}

function requireAskedBlocks({ request: { operation }, response: { blocks } }: Reading): void {
  if (operation === MeasurementOperation.all) return;
  const stray = blocks.find(({ index }) => operation === MeasurementOperation.count || index !== operation);
  if (stray) throw new MalformedError(`MEASUREMENTS holds index ${stray.index}, which was not asked for`);
}
