import { type Clock, waitAtMost } from "../../wire/clock.ts";
import { errnoOf, messageOf, RefusedError } from "../../wire/errors.ts";
import type { Logger } from "../service/logger.ts";
import type { StateFolder } from "../state/state-folder.ts";
import type { Publication } from "../topics.ts";
import { type Entry, StoredQueue, storedSize } from "./stored-queue.ts";

const MAX_MESSAGES = 1000;
const MAX_BYTES = 2 * 1024 * 1024;
/** With these waits, about a quarter of an hour: time to mend an access list. */
const MAX_ATTEMPTS = 20;
const FIRST_RETRY_MS = 1000;
const LONGEST_RETRY_MS = 60_000;
const SLOW_DISK_MS = 2000;

/** Resolves once the broker has acknowledged it. Any rejection but a RefusedError means that the link is gone. */
type Send = (publication: Publication) => Promise<void>;

export interface OutboxOptions {
  folder: StateFolder;
  clock: Clock;
  logger: Logger;
  /** Makes the message that says how many were dropped. */
  overflow(dropped: number): Publication;
  maxMessages?: number;
  maxBytes?: number;
}

/**
 * Messages that must outlast an outage and a kill. Each is delivered at least once, and the next leaves only after
 * its acknowledgement. One that the broker will not take holds up its own topic alone, and only for a time.
 * Give it to a `Connection` as `outbox`.
 */
export class Outbox {
  readonly #options: OutboxOptions;
  readonly #queue: StoredQueue;
  readonly #failures = new WeakMap<Entry, { attempts: number; retryAt: number }>();
  #send: Send | undefined;
  #sending: Entry | undefined;
  #pumping: Promise<void> | undefined;
  #cancelRetry = () => {};
  #droppedTotal = 0;

  constructor(options: OutboxOptions) {
    this.#options = options;
    this.#queue = new StoredQueue(options.folder, options.clock);
  }

  /** How many messages wait. */
  get length(): number {
    return this.#queue.length;
  }

  /** Since this process started. */
  get droppedTotal(): number {
    return this.#droppedTotal;
  }

  /**
   * Never rejects, and need not be awaited. Resolves with whether a kill can no longer lose it. It is written before
   * any later write to the folder, so stored state never runs ahead of the event that tells of it.
   */
  async add(publication: Publication): Promise<boolean> {
    const { folder, maxMessages = MAX_MESSAGES, maxBytes = MAX_BYTES } = this.#options;
    const queue = this.#queue;
    const size = storedSize(publication);
    const fits = size <= maxBytes;
    if (!fits) this.#drop(undefined, "it is larger than the outbox");
    for (const oldest of fits ? queue.entries() : []) {
      if (queue.length < maxMessages && queue.bytes + size <= maxBytes) break;
      if (!oldest.notice && oldest !== this.#sending) this.#drop(oldest, "the outbox is full");
    }
    if (fits) queue.push(publication);
    const saved = queue.save();
    this.#wake();
    return (await saved) && fits && folder.durable;
  }

  attach(send: Send): void {
    this.#send = send;
    this.#wake();
  }

  detach(): void {
    this.#send = undefined;
    this.#cancelRetry();
  }

  /** Resolves when nothing more can be sent for now. */
  async idle(): Promise<void> {
    while (this.#pumping) await this.#pumping;
  }

  /** Call it after closing the connection, and before closing the folder. */
  async close(): Promise<void> {
    this.detach();
    await this.#queue.close();
  }

  #wake(): void {
    this.#pumping ??= Promise.resolve().then(() => this.#pump());
  }

  async #pump(): Promise<void> {
    for (let send = this.#send; send; send = this.#send) {
      if (this.#queue.dropped > 0 && !this.#queue.hasNotice) {
        await this.#announceDrops();
        continue;
      }
      const entry = this.#nextDue();
      if (!entry) break;
      this.#sending = entry;
      try {
        await send(entry.publication);
        this.#queue.delivered(entry);
      } catch (error) {
        this.#failed(entry, error);
        if (!(error instanceof RefusedError) && this.#send === send) this.detach();
      }
      this.#sending = undefined;
    }
    this.#pumping = undefined;
  }

  /** The notice is stored before it is sent, or a kill would have the same drops announced under two ids. */
  async #announceDrops(): Promise<void> {
    const { clock, overflow } = this.#options;
    this.#queue.pushNotice(overflow(this.#queue.dropped));
    await waitAtMost(clock, SLOW_DISK_MS, this.#queue.save());
  }

  /** If all that is left must wait, sets the timer. */
  #nextDue(): Entry | undefined {
    const { clock } = this.#options;
    const heldTopics = new Set<string>();
    let soonestMs = Number.POSITIVE_INFINITY;
    this.#cancelRetry();
    for (const entry of this.#queue.entries()) {
      if (heldTopics.has(entry.publication.topic)) continue;
      const waitMs = (this.#failures.get(entry)?.retryAt ?? 0) - clock.monotonic();
      if (waitMs <= 0) return entry;
      heldTopics.add(entry.publication.topic);
      soonestMs = Math.min(soonestMs, waitMs);
    }
    if (heldTopics.size > 0) this.#cancelRetry = clock.after(soonestMs, () => this.#wake());
    return undefined;
  }

  /** A lost link counts too: an MQTT 3.1.1 broker has no other way to refuse. */
  #failed(entry: Entry, error: unknown): void {
    const { clock, logger } = this.#options;
    const attempts = (this.#failures.get(entry)?.attempts ?? 0) + 1;
    const mereOutage = attempts === 1 && !(error instanceof RefusedError);
    const waitMs = mereOutage ? 0 : Math.min(FIRST_RETRY_MS * 2 ** (attempts - 1), LONGEST_RETRY_MS);
    const [code, reason] = [errnoOf(error), messageOf(error)];
    this.#failures.set(entry, { attempts, retryAt: clock.monotonic() + waitMs });
    // A refused notice stays: the broker then refuses the whole topic, and dropping more would gain nothing.
    if (!entry.notice && (attempts >= MAX_ATTEMPTS || code === "message-unfit")) this.#drop(entry, reason);
    else if (attempts === 1 && code === "broker-refused") logger.warn({ reason }, "keeping a refused message");
  }

  #drop(entry: Entry | undefined, reason: string): void {
    if (this.#queue.dropped === 0) this.#options.logger.warn({ reason }, "dropping messages from the outbox");
    this.#droppedTotal++;
    this.#queue.drop(entry);
  }
}
