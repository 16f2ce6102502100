import type { Clock } from "../../wire/clock.ts";
import type { Exchange, SpdmBinding } from "../binding.ts";
import type { AlgorithmTable } from "../messages/algorithms.ts";
import type { Capabilities } from "../messages/capabilities.ts";
import type { Negotiated } from "../messages/header.ts";

/** What a conversation runs on. It holds nothing negotiated, so a kept Connection can go on over a new Link. */
export interface Link {
  readonly binding: SpdmBinding;
  readonly clock: Clock;
  /** Bounds each message to the drive, however often the drive asks for more time. */
  readonly timeoutMs?: number | undefined;
  /** Without it nothing of secure channels is negotiated. */
  readonly secure?: SecureOffer | undefined;
  random(length: number): Uint8Array;
  /** Is told each exchange that counts for the transcripts, in order. */
  record(exchange: Exchange): void;
}

/** What a requester adds to the negotiation in order to open a secure channel. */
export interface SecureOffer {
  readonly flags: number;
  /** The most that a channel adds to a message. */
  readonly overhead: number;
  tables(version: number): AlgorithmTable[];
}

/** After VERSION. */
export interface Versioned {
  readonly version: number;
  readonly responder?: Capabilities;
}

/** After CAPABILITIES. */
export interface Capable extends Versioned {
  readonly responder: Capabilities;
}

/** After ALGORITHMS. It lasts until the next GET_VERSION or until the drive resets. */
export interface Connection extends Capable, Negotiated {
  /** The responder's choices for secure channels. */
  readonly tables: readonly AlgorithmTable[];
}

/** One request, and what its response may be. */
export interface Ask {
  request: Uint8Array;
  maxResponseLength: number;
  likelyFull?: boolean;
  /** Makes Busy an error, where repeating the request would leave the two sides' transcripts apart. */
  once?: boolean;
}
