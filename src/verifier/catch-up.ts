import { RetainedReader } from "../fleet/mqtt/retained.ts";
import type { Session } from "../fleet/mqtt/session.ts";
import type { Subscription } from "../fleet/mqtt/subscription.ts";
import type { Logger } from "../fleet/service/logger.ts";
import { type TopicName, topicOf } from "../fleet/topics.ts";
import type { Clock } from "../wire/clock.ts";
import { RefusedError } from "../wire/errors.ts";

const QUIET_MS = 120;
const FILTERS_AT_ONCE = 400;

/** Subscribes to the agents' status and to these kinds, and reads all that is retained of them, on each connect. */
export class CatchUp {
  readonly #kinds: readonly TopicName[];
  readonly #clock: Clock;
  readonly #logger: Logger;
  #reader: RetainedReader | undefined;

  constructor(kinds: readonly TopicName[], { clock, logger }: { clock: Clock; logger: Logger }) {
    this.#kinds = kinds;
    this.#clock = clock;
    this.#logger = logger;
  }

  /** Call it for each retained message. */
  note(topic: string): void {
    this.#reader?.note(topic);
  }

  async run(session: Session): Promise<void> {
    const reader = new RetainedReader(this.#clock, QUIET_MS);
    const used = new Set<string>();
    const subscribe = (subscription: Subscription) => {
      used.add(subscription.filter);
      return session.subscribe(subscription).catch((error) => {
        if (!(error instanceof RefusedError)) throw error;
        this.#logger.warn({ reason: error.message }, "the broker refuses a subscription");
      });
    };
    this.#reader = reader;
    await reader.read({ subscribe }, this.#kinds);
    if (this.#reader === reader) this.#reader = undefined;
    // The filters that read a part overlap the wide ones, and would bring each live message twice.
    for (const kind of ["agentStatus", ...this.#kinds] as const) used.delete(topicOf(kind));
    const narrow = [...used];
    while (narrow.length > 0) await session.unsubscribe(narrow.splice(0, FILTERS_AT_ONCE));
  }
}
