import { MalformedError, TransportError } from "../../wire/errors.ts";
import { Turns } from "../../wire/turns.ts";
import type { ExchangeLimits, SpdmBinding } from "../binding.ts";
import { ErrorCode } from "../messages/error.ts";
import { errorIn } from "../requester/patience.ts";
import { noSecureChannel } from "./errors.ts";
import { FRAMING, type Framing } from "./framing.ts";
import type { Both } from "./key-schedule.ts";
import type { RecordStream } from "./records.ts";

/** A binding inside a secure channel, so that every request works there as it does in the clear. */
export class SecuredBinding implements SpdmBinding {
  readonly label: string;
  readonly kind: SpdmBinding["kind"];
  readonly maxMessageLength: number;
  readonly #outer: SpdmBinding;
  readonly #framing: Framing;
  readonly #turns = new Turns();
  /** Undefined once closed, and after a lost or refused record, when the two sides' counts may differ. */
  #streams: Both<RecordStream> | undefined;
  #nextResponses: RecordStream | undefined;

  constructor(outer: SpdmBinding, streams: Both<RecordStream>) {
    this.label = outer.label;
    this.kind = outer.kind;
    this.#outer = outer;
    this.#framing = FRAMING[outer.kind];
    this.#streams = { ...streams };
    this.maxMessageLength = outer.maxMessageLength - this.#framing.overhead;
  }

  get padsToLimit(): boolean {
    return this.#outer.padsToLimit ?? false;
  }

  exchange(request: Uint8Array, limits: ExchangeLimits): Promise<Uint8Array> {
    return this.#turns.take(async () => {
      if (!this.#outer.exchangeSecured) throw noSecureChannel(this.label, "the binding carries no secured messages");
      const streams = this.#open();
      this.#streams = undefined;
      const reply = await this.#outer.exchangeSecured(this.#framing.seal(streams.request, request), {
        ...limits,
        maxResponseLength: limits.maxResponseLength + this.#framing.overhead,
      });
      const response = this.#unseal(streams, reply);
      // With that error the responder has ended the channel.
      if (errorIn(response)?.errorCode !== ErrorCode.DecryptError) this.#streams = streams;
      return response;
    });
  }

  updateRequestKey(): void {
    const streams = this.#open();
    streams.request = streams.request.updated();
  }

  /** The responder changes its key as it acknowledges an update, but puts the update off under the old one. */
  expectNewResponseKey(): void {
    this.#nextResponses = this.#open().response.updated();
  }

  get awaitsNewResponseKey(): boolean {
    return this.#nextResponses !== undefined;
  }

  /** Forgets the keys. The outer binding stays its owner's to close. */
  async close(): Promise<void> {
    this.#streams = undefined;
    this.#nextResponses = undefined;
  }

  #open(): Both<RecordStream> {
    if (this.#streams) return this.#streams;
    throw new TransportError("link-lost", `${this.label}: the secure channel has ended`, { hint: "Open a new one." });
  }

  #unseal(streams: Both<RecordStream>, reply: Uint8Array): Uint8Array {
    if (this.#nextResponses) {
      try {
        const response = this.#framing.open(this.#nextResponses, reply);
        streams.response = this.#nextResponses;
        this.#nextResponses = undefined;
        return response;
      } catch (error) {
        if (!(error instanceof MalformedError)) throw error;
      }
    }
    return this.#framing.open(streams.response, reply);
  }
}
