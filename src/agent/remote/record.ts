import * as z from "zod/mini";
import type { Outcome } from "../../fleet/commands/results.ts";
import { failure, MAX_LIFETIME_MS } from "../../fleet/commands/schemas.ts";
import type { Journal } from "../../fleet/state/journal.ts";
import type { StateFolder } from "../../fleet/state/state-folder.ts";
import type { Clock } from "../../wire/clock.ts";
import { Exit } from "../../wire/errors.ts";
import { MAX_SKEW_MS, marksSchema, Timeline } from "./timeline.ts";

export const RECORD_FILE = "commands.jsonl";
export const MAX_LIVE_COMMANDS_PER_KEY = 1024;
const MAX_EXPIRED_ENTRIES = 256;
const MAX_RESULT_BYTES = 128 * 1024;
const MAX_ALL_RESULTS_BYTES = 1024 * 1024;
const COMPACT_AFTER_BYTES = 1024 * 1024;
/** How far the stored time may lag while no command comes. */
const MARK_EVERY_MS = MAX_LIFETIME_MS / 2;

const NOT_KEPT: Outcome = {
  state: "failed",
  error: {
    code: "result-not-kept",
    message: "the command has run, and its result was too large to keep",
    exitStatus: Exit.noAnswer,
  },
};

const entrySchema = z.object({
  digest: z.string(),
  id: z.string(),
  keys: z.array(z.string()),
  operation: z.string(),
  drive: z.string(),
  expiresAt: z.number(),
  /** Missing from acceptance until the end. */
  outcome: z.optional(
    z.union([
      z.object({ state: z.literal("done"), result: z.optional(z.unknown()) }),
      z.object({ state: z.enum(["failed", "refused", "outcome-unknown"]), error: failure }),
    ]),
  ),
});
export type Entry = z.output<typeof entrySchema>;

/** A later line replaces an earlier one about the same thing. */
const lineSchema = z.object({
  marks: marksSchema,
  keysSince: z.optional(z.array(z.tuple([z.string(), z.number()]))),
  entry: z.optional(entrySchema),
});
type Line = z.output<typeof lineSchema>;

/** Every command that could still run, by the digest of its payload. Memory changes at once, and the disk follows. */
export class CommandRecord {
  readonly time: Timeline;
  readonly #journal: Journal<Line>;
  readonly #entries = new Map<string, Entry>();
  #keysSince = new Map<string, number>();
  #stored = { latest: 0, floor: 0 };
  /** The file lacks something that no append would bring. */
  #stale = true;
  #compactedBytes = 0;
  #writing: Promise<unknown> = Promise.resolve();

  constructor(state: StateFolder, clock: Clock) {
    this.#journal = state.journal(RECORD_FILE, 1, lineSchema);
    const { status, records } = this.#journal.read();
    for (const { entry, keysSince } of records) {
      if (entry) this.#entries.set(entry.digest, entry);
      if (keysSince) this.#keysSince = new Map(keysSince);
    }
    // A torn end is what a power cut leaves, but also what is left of a file that lost any number of lines.
    const damage = status === "value" && records.length > 0 ? undefined : "corrupt";
    this.time = new Timeline(clock, records.at(-1)?.marks, status === "missing" ? "missing" : damage);
  }

  find(digest: string): Entry | undefined {
    return this.#entries.get(digest);
  }

  hasId(id: string): boolean {
    return [...this.#entries.values()].some((entry) => entry.id === id);
  }

  unfinished(): Entry[] {
    return [...this.#entries.values()].filter(({ outcome }) => !outcome);
  }

  isFullFor(key: string): boolean {
    const now = this.time.now();
    const live = [...this.#entries.values()].filter(({ keys, expiresAt }) => expiresAt > now && keys.includes(key));
    return live.length >= MAX_LIVE_COMMANDS_PER_KEY;
  }

  /** Nothing that the key signed before this time runs. */
  since(key: string): number {
    return this.#keysSince.get(key) ?? this.time.now();
  }

  /** A new key counts from now, or what was refused as a stranger's could be replayed into a run. */
  setKeys(keys: Iterable<string>): void {
    const now = this.time.now();
    this.#keysSince = new Map([...keys].map((key) => [key, this.#keysSince.get(key) ?? now]));
    this.#stale = true;
  }

  /** Rules out a command that there is no room for, along with all that its keys signed earlier. */
  bar(keys: readonly string[], issuedAt: number): void {
    if (issuedAt > this.time.now() + MAX_SKEW_MS) return;
    for (const key of keys.filter((key) => this.since(key) <= issuedAt)) {
      this.#keysSince.set(key, issuedAt + 1);
      this.#stale = true;
    }
  }

  /** Resolves once it would survive a power cut. After a rejection, the next write that succeeds holds it. */
  put(entry: Entry): Promise<void> {
    const kept = resultBytes(entry) > MAX_RESULT_BYTES ? { ...entry, outcome: NOT_KEPT } : entry;
    this.#entries.set(kept.digest, kept);
    return this.#write(kept);
  }

  /** Writes only if the disk is behind, or has not seen the time pass `passed`. */
  async flush(passed = 0): Promise<void> {
    const { latest, floor } = this.time.marks();
    const stored = this.#stored;
    const lags = latest - stored.latest >= MARK_EVERY_MS || (stored.latest < passed && passed <= latest);
    if (this.#stale || lags || floor > stored.floor) await this.#write();
  }

  /** Whether all that was decided until now would survive a power cut. It writes what is missing, as `flush` does. */
  async isSaved(passed = 0): Promise<boolean> {
    await this.#writing;
    return this.flush(passed).then(
      () => true,
      () => false,
    );
  }

  #write(entry?: Entry): Promise<void> {
    const written = this.#writeInTurn(entry);
    this.#writing = written.catch(() => {});
    return written;
  }

  async #writeInTurn(entry?: Entry): Promise<void> {
    let whole = false;
    try {
      await this.#journal.write(() => {
        const marks = this.time.marks();
        whole = this.#stale || this.#journal.sizeBytes > this.#compactedBytes + COMPACT_AFTER_BYTES;
        [this.#stored, this.#stale] = [marks, false];
        if (!whole) return { append: [{ marks, entry }] };
        this.#prune(marks.latest);
        const entries = [...this.#entries.values()].map((entry) => ({ marks, entry }));
        return { replace: [{ marks, keysSince: [...this.#keysSince] }, ...entries] };
      });
    } catch (error) {
      this.#stale = true;
      throw error;
    }
    if (whole) this.#compactedBytes = this.#journal.sizeBytes;
  }

  /** Safe only in the same write as the mark that has them expired. */
  #prune(now: number): void {
    let [expired, bytes] = [0, 0];
    for (const entry of [...this.#entries.values()].reverse()) {
      const size = resultBytes(entry);
      if (entry.outcome && entry.expiresAt <= now && ++expired > MAX_EXPIRED_ENTRIES)
        this.#entries.delete(entry.digest);
      else if (bytes + size > MAX_ALL_RESULTS_BYTES) this.#entries.set(entry.digest, { ...entry, outcome: NOT_KEPT });
      else bytes += size;
    }
  }
}

function resultBytes({ outcome }: Entry): number {
  return outcome?.state === "done" ? (JSON.stringify(outcome.result)?.length ?? 0) : 0;
}
