import type { Clock } from "../../wire/clock.ts";
import { RefusedError } from "../../wire/errors.ts";
import type { Session } from "./session.ts";
import { isShared, matchesFilter, type Subscription } from "./subscription.ts";

const RETRY_MS = 30_000;

export interface SubscriberOptions {
  clock: Clock;
  onRefused(filter: string, cause: unknown): void;
}

/**
 * Makes one session's subscriptions, and repeats those that the broker refuses. Mosquitto grants a subscription that
 * its access list forbids and then sends nothing, which shows only when our own messages do not come back.
 */
export class Subscriber {
  readonly #session: Pick<Session, "subscribe">;
  readonly #subscriptions: Subscription[];
  readonly #options: SubscriberOptions;
  /** Those that have brought no message yet. */
  readonly #unproven: Set<Subscription>;
  readonly #retries = new Map<Subscription, () => void>();
  #stopped = false;

  constructor(session: Pick<Session, "subscribe">, subscriptions: Subscription[], options: SubscriberOptions) {
    this.#session = session;
    this.#subscriptions = subscriptions;
    this.#options = options;
    this.#unproven = new Set(subscriptions.filter(({ filter }) => !isShared(filter)));
  }

  /** Resolves once the broker has answered them all. */
  async start(): Promise<void> {
    await Promise.all(this.#subscriptions.map((subscription) => this.#subscribe(subscription)));
  }

  /** The broker has taken a retained message of ours. */
  stored(topic: string): void {
    for (const subscription of this.#unproven) {
      if (matchesFilter(subscription.filter, topic)) this.#awaitEcho(subscription);
    }
  }

  heard(topic: string): void {
    for (const subscription of this.#unproven) {
      if (matchesFilter(subscription.filter, topic)) this.#unproven.delete(subscription);
    }
  }

  stop(): void {
    this.#stopped = true;
    for (const cancel of this.#retries.values()) cancel();
  }

  async #subscribe(subscription: Subscription): Promise<void> {
    try {
      await this.#session.subscribe(subscription);
    } catch (error) {
      // Any other failure ends the session, and is reported then.
      if (!(error instanceof RefusedError)) return;
      this.#options.onRefused(subscription.filter, error.cause);
      this.#later(subscription, () => void this.#subscribe(subscription));
    }
  }

  #awaitEcho(subscription: Subscription): void {
    this.#later(subscription, () => {
      if (!this.#unproven.has(subscription)) return;
      this.#options.onRefused(subscription.filter, "our own messages do not come back; check the read access");
      void this.#subscribe(subscription);
      this.#awaitEcho(subscription);
    });
  }

  #later(subscription: Subscription, retry: () => void): void {
    if (this.#stopped || this.#retries.has(subscription)) return;
    const cancel = this.#options.clock.after(RETRY_MS, () => {
      this.#retries.delete(subscription);
      retry();
    });
    this.#retries.set(subscription, cancel);
  }
}
