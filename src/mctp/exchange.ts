import type { Clock } from "../wire/clock.ts";
import { TransportError } from "../wire/errors.ts";
import type { Replies } from "./endpoint.ts";
import { TYPE_MASK } from "./endpoint.ts";
import type { Packet, RoutedMessage } from "./packet.ts";
import { Reassembler } from "./reassembly.ts";

export const MAX_UNREAD_REPLIES = 16;

interface Waiter {
  resolve(reply: Uint8Array): void;
  reject(error: TransportError): void;
  cancelTimer(): void;
}

/** The replies to one request. It reassembles for itself, so no part of an earlier reply can join one of them. */
export class Exchange implements Replies {
  readonly #label: string;
  readonly #request: RoutedMessage;
  readonly #clock: Clock;
  readonly #reassembler = new Reassembler();
  readonly #unread: Uint8Array[] = [];
  readonly #waiters = new Set<Waiter>();
  #failure: TransportError | undefined;
  #answered = false;

  constructor(label: string, request: RoutedMessage, clock: Clock) {
    this.#label = label;
    this.#request = request;
    this.#clock = clock;
  }

  /** Whether the last wait ended with a reply. */
  get answered(): boolean {
    return this.#answered;
  }

  next(timeoutMs: number): Promise<Uint8Array> {
    const reply = this.#unread.shift();
    this.#answered = reply !== undefined;
    if (reply) return Promise.resolve(reply);
    if (this.#failure) return Promise.reject(this.#failure);
    return new Promise((resolve, reject) => {
      const cancelTimer = this.#clock.after(timeoutMs, () => {
        this.#waiters.delete(waiter);
        const hint = "Check the EID and that the drive has power, or raise --timeout.";
        reject(new TransportError("timeout", `${this.#label}: no reply in ${Math.round(timeoutMs)} ms`, { hint }));
      });
      const waiter = { resolve, reject, cancelTimer };
      this.#waiters.add(waiter);
    });
  }

  /** Takes any packet of the link, and keeps those that answer this request. */
  offer(packet: Packet): void {
    const { source, destination, tag, message } = this.#request;
    if (packet.tagOwner || packet.tag !== tag || packet.source !== destination || packet.destination !== source) return;
    const reply = this.#reassembler.push(packet)?.message;
    if (!reply || this.#failure || typeOf(reply) !== typeOf(message)) return;

    const [waiter] = this.#waiters;
    if (waiter) {
      this.#waiters.delete(waiter);
      this.#answered = true;
      waiter.cancelTimer();
      waiter.resolve(reply);
      return;
    }
    // The newest is kept: a final reply comes after any number of requests for more time.
    if (this.#unread.push(reply) > MAX_UNREAD_REPLIES) this.#unread.shift();
  }

  /** Replies that came before this can still be read. */
  fail(why: string, cause?: unknown): void {
    const hint = "The drive may have received the request.";
    this.#failure ??= new TransportError("link-lost", `${this.#label}: ${why}`, { cause, hint });
    for (const waiter of this.#waiters) {
      waiter.cancelTimer();
      waiter.reject(this.#failure);
    }
    this.#waiters.clear();
  }
}

export function typeOf(message: Uint8Array): number {
  return (message[0] ?? 0) & TYPE_MASK;
}
