import * as z from "zod/mini";
import { Backoff } from "../../wire/backoff.ts";
import type { Clock } from "../../wire/clock.ts";
import type { Journal } from "../state/journal.ts";
import type { StateFolder } from "../state/state-folder.ts";
import type { Publication } from "../topics.ts";

const FORMAT_VERSION = 1;
/** Deliveries are noted together. One that a kill leaves unnoted is only sent again. */
const NOTE_DELIVERIES_MS = 1000;
const FIRST_REWRITE_MS = 10_000;
const LONGEST_REWRITE_MS = 3_600_000;
const SLACK_BYTES = 64 * 1024;

const count = z.int().check(z.nonnegative());
const entry = z.object({
  sequence: count,
  publication: z.object({ topic: z.string(), payload: z.string(), qos: z.literal([0, 1]), retain: z.boolean() }),
  /** It announces drops, so it goes first and is never dropped itself. */
  notice: z.optional(z.literal(true)),
});
const change = z.object({ add: z.optional(entry), remove: z.optional(count), dropped: z.optional(count) });

export type Entry = z.output<typeof entry>;
type Change = z.output<typeof change>;

export const storedSize = (publication: Publication) => Buffer.byteLength(JSON.stringify(publication));

/** The outbox's content. Memory holds the truth, and the journal follows as well as the disk allows. */
export class StoredQueue {
  readonly #journal: Journal<Change>;
  readonly #clock: Clock;
  readonly #entries = new Map<number, Entry>();
  readonly #rewriteBackoff = new Backoff(FIRST_REWRITE_MS, LONGEST_REWRITE_MS);
  #notice: Entry | undefined;
  #bytes = 0;
  #dropped = 0;
  #nextSequence = 0;
  /** Undefined when the journal is too far behind, and must be written whole. */
  #unsaved: Change[] | undefined = [];
  /** A write has begun, and is not known to have succeeded. */
  #inDoubt = false;
  #nextSave: Promise<boolean> | undefined;
  #cancelTimer: (() => void) | undefined;
  #closed = false;

  constructor(folder: StateFolder, clock: Clock) {
    this.#clock = clock;
    this.#journal = folder.journal("outbox.jsonl", FORMAT_VERSION, change);
    const { status, records } = this.#journal.read();
    for (const record of records) this.#apply(record);
    if (status !== "torn" && status !== "corrupt") return;
    this.#unsaved = undefined;
    void this.save();
  }

  get length(): number {
    return this.#entries.size;
  }

  get bytes(): number {
    return this.#bytes;
  }

  /** How many were dropped and have no notice yet. */
  get dropped(): number {
    return this.#dropped;
  }

  get hasNotice(): boolean {
    return this.#notice !== undefined;
  }

  /** In the order of sending. */
  *entries(): Generator<Entry> {
    if (this.#notice) yield this.#notice;
    for (const entry of this.#entries.values()) if (entry !== this.#notice) yield entry;
  }

  push(publication: Publication): void {
    this.#record({ add: { sequence: this.#nextSequence, publication } });
  }

  /** Turns the count of drops into a message. */
  pushNotice(publication: Publication): void {
    this.#record({ add: { sequence: this.#nextSequence, publication, notice: true }, dropped: 0 });
  }

  delivered({ sequence }: Entry): void {
    this.#record({ remove: sequence });
  }

  /** Without an entry, counts a message that never came in. */
  drop(entry?: Entry): void {
    this.#record({ remove: entry?.sequence, dropped: this.#dropped + 1 });
  }

  /** Resolves with whether every change so far is in the journal. Changes made during a write share the next. */
  save(): Promise<boolean> {
    this.#nextSave ??= this.#write();
    return this.#nextSave;
  }

  async close(): Promise<void> {
    this.#closed = true;
    await this.save();
  }

  #record(change: Change): void {
    this.#apply(change);
    this.#unsaved?.push(change);
    // Keeps memory bounded while a write hangs.
    if (this.#unsaved && this.#unsaved.length > 2 * this.#entries.size + 1000) this.#unsaved = undefined;
    this.#saveAfter(NOTE_DELIVERIES_MS);
  }

  #apply({ add, remove, dropped }: Change): void {
    const removed = remove === undefined ? undefined : this.#entries.get(remove);
    if (removed) {
      this.#entries.delete(removed.sequence);
      this.#bytes -= storedSize(removed.publication);
      if (removed === this.#notice) this.#notice = undefined;
    }
    if (add && !this.#entries.has(add.sequence)) {
      this.#entries.set(add.sequence, add);
      this.#bytes += storedSize(add.publication);
      this.#nextSequence = Math.max(this.#nextSequence, add.sequence + 1);
      if (add.notice) this.#notice = add;
    }
    this.#dropped = dropped ?? this.#dropped;
  }

  async #write(): Promise<boolean> {
    try {
      await this.#journal.write(() => this.#takeUnsaved());
      this.#inDoubt = false;
      this.#rewriteBackoff.reset();
      return true;
    } catch {
      // The folder has reported it.
      this.#saveAfter(this.#rewriteBackoff.next());
      return false;
    }
  }

  #takeUnsaved(): { append: Change[] } | { replace: Change[] } {
    const changes = this.#inDoubt ? undefined : this.#unsaved;
    this.#cancelTimer?.();
    [this.#unsaved, this.#nextSave, this.#cancelTimer, this.#inDoubt] = [[], undefined, undefined, true];
    const mostlySpent = this.#journal.sizeBytes > 2 * this.#bytes + 256 * this.length + SLACK_BYTES;
    if (changes && !mostlySpent) return { append: changes };
    return { replace: [...[...this.#entries.values()].map((add) => ({ add })), { dropped: this.#dropped }] };
  }

  #saveAfter(ms: number): void {
    if (!this.#closed) this.#cancelTimer ??= this.#clock.after(ms, () => void this.save());
  }
}
