import { timingSafeEqual } from "node:crypto";
import { concat } from "../../wire/bytes.ts";
import { digest } from "../algorithms.ts";
import type { PrivateKey } from "../private-key.ts";
import type { PublicKey } from "../public-key.ts";
import { type ByteOrder, SigningContext, signMessage, verifySignature } from "../signature.ts";
import { type Both, KeySchedule } from "./key-schedule.ts";
import { RecordStream } from "./records.ts";
import type { SecureSuite } from "./suite.ts";

type Side = "requester" | "responder";

/** What a handshake's transcript starts with. */
export interface Prelude {
  /** The six messages from GET_VERSION to ALGORITHMS. */
  negotiation: Uint8Array;
  /** The connection's first DIGESTS. It counts only on a multi-key connection. */
  digests: Uint8Array;
  /** The responder's, in SPDM's container. */
  chain: Uint8Array;
}

/** A handshake's transcript. Either side adds each piece in the order sent, and signs or checks what it has so far. */
export class HandshakeTranscript {
  readonly suite: SecureSuite;
  readonly #parts: Uint8Array[];

  constructor(suite: SecureSuite, { negotiation, digests, chain }: Prelude) {
    this.suite = suite;
    this.#parts = suite.multiKey ? [negotiation, digests] : [negotiation];
    this.addChain(chain);
  }

  add(...parts: Uint8Array[]): void {
    this.#parts.push(concat(...parts));
  }

  addChain(chain: Uint8Array): void {
    this.add(digest(this.suite.hash, chain));
  }

  digest(): Uint8Array {
    return digest(this.suite.hash, ...this.#parts);
  }

  sign(side: Side, key: PrivateKey): Uint8Array {
    return signMessage(...this.#signing(side), key);
  }

  isSignedBy(side: Side, key: PublicKey, signature: Uint8Array): boolean {
    return verifySignature(...this.#signing(side), key, signature) !== undefined;
  }

  #signing(side: Side): [SecureSuite, SigningContext, Uint8Array] {
    const { suite } = this;
    const bytes = concat(...this.#parts);
    if (side === "responder") return [suite, SigningContext.keyExchange, bytes];
    if (!suite.requesterSignature) throw new RangeError("no algorithm was agreed for the requester's signature");
    return [{ ...suite, signature: suite.requesterSignature }, SigningContext.finish, bytes];
  }
}

export interface KeyingInputs {
  sharedSecret: Uint8Array;
  sessionId: number;
  sequenceOrder: ByteOrder;
}

/** The keys of one channel. Make it when the transcript ends with the responder's signature. */
export class HandshakeKeys {
  readonly streams: Both<RecordStream>;
  readonly #transcript: HandshakeTranscript;
  readonly #inputs: KeyingInputs;
  readonly #schedule: KeySchedule;
  readonly #secrets: Both<Uint8Array>;

  constructor(transcript: HandshakeTranscript, inputs: KeyingInputs) {
    this.#transcript = transcript;
    this.#inputs = inputs;
    this.#schedule = new KeySchedule(transcript.suite);
    this.#secrets = this.#schedule.handshakeSecrets(inputs.sharedSecret, transcript.digest());
    this.streams = this.#streamsOf(this.#secrets);
  }

  /** Over the transcript as it stands. */
  verifyData(side: Side): Uint8Array {
    const secret = side === "requester" ? this.#secrets.request : this.#secrets.response;
    return this.#schedule.verifyData(secret, this.#transcript.digest());
  }

  isVerifiedBy(side: Side, verifyData: Uint8Array): boolean {
    const expected = this.verifyData(side);
    return verifyData.length === expected.length && timingSafeEqual(verifyData, expected);
  }

  /** For when the transcript ends with FINISH_RSP. */
  dataStreams(): Both<RecordStream> {
    return this.#streamsOf(this.#schedule.dataSecrets(this.#inputs.sharedSecret, this.#transcript.digest()));
  }

  #streamsOf({ request, response }: Both<Uint8Array>): Both<RecordStream> {
    const { sessionId, sequenceOrder } = this.#inputs;
    const settings = { schedule: this.#schedule, aead: this.#transcript.suite.aead, sessionId, sequenceOrder };
    return { request: new RecordStream(settings, request), response: new RecordStream(settings, response) };
  }
}
