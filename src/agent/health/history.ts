import * as z from "zod/mini";
import { counter } from "../../fleet/payloads/parts.ts";
import type { StateFile, StateFolder } from "../../fleet/state/state-folder.ts";
import type { Clock } from "../../wire/clock.ts";
import { byText } from "../../wire/text.ts";
import { MAX_WEAR_POINTS } from "./wear.ts";

const FILE_NAME = "health-history";
const VERSION = 1;
const WRITE_INTERVAL_MS = 3_600_000;
/** Beyond this many, the drive that was read longest ago is forgotten. */
export const MAX_DRIVES = 4096;

const driveRecord = z.object({
  wear: z.readonly(z.array(z.object({ hours: z.number(), used: z.number() })).check(z.maxLength(MAX_WEAR_POINTS))),
  /** For each log that the drive does not keep: which firmware said so, and when. */
  lacks: z.record(z.string(), z.object({ firmware: z.string(), at: z.number() })),
  /** What events have told so far. */
  told: z.object({
    warnings: z.optional(z.array(z.string())),
    overThreshold: z.optional(z.array(z.string())),
    mediaErrors: z.optional(counter),
    errorCount: z.optional(counter),
  }),
});
const stored = z.array(z.extend(driveRecord, { drive: z.string() })).check(z.maxLength(MAX_DRIVES));

export type DriveRecord = z.output<typeof driveRecord>;
type Stored = z.output<typeof stored>;

/**
 * What the agent remembers of each drive's health. It is written at most once an hour, and only after a change.
 *
 * An hour-old `told` would repeat that hour's events after a crash. So only `close` stores it, and `open` takes it
 * out of the file again.
 */
export class History {
  readonly #file: StateFile<Stored>;
  readonly #clock: Clock;
  /** The drive that was read last comes last. */
  readonly #records = new Map<string, DriveRecord>();
  #written = "";
  #cancel = () => {};

  private constructor(file: StateFile<Stored>, clock: Clock) {
    this.#file = file;
    this.#clock = clock;
  }

  /** Never rejects: the state folder reports a file that cannot be read or written. */
  static async open(state: Pick<StateFolder, "file">, clock: Clock): Promise<History> {
    const history = new History(state.file(FILE_NAME, VERSION, stored), clock);
    await history.#load();
    history.#writeLater();
    return history;
  }

  /** The caller changes the record in place. */
  of(drive: string): DriveRecord {
    const record = this.#records.get(drive) ?? { wear: [], lacks: {}, told: {} };
    this.#records.delete(drive);
    this.#records.set(drive, record);
    const [oldest] = this.#records.keys();
    if (this.#records.size > MAX_DRIVES && oldest !== undefined) this.#records.delete(oldest);
    return record;
  }

  /** Call it after the trackers have stopped, and before the state folder closes. */
  async close(): Promise<void> {
    this.#cancel();
    await this.#write({ withTold: true });
  }

  async #load(): Promise<void> {
    for (const { drive, ...record } of this.#file.read().value ?? []) this.#records.set(drive, record);
    this.#written = JSON.stringify(this.#snapshot({ withTold: true }));
    if (await this.#write({ withTold: false })) return;
    // The last run may have failed to take it out too, and told more since.
    for (const record of this.#records.values()) record.told = {};
  }

  #writeLater(): void {
    this.#cancel = this.#clock.after(WRITE_INTERVAL_MS, () => {
      this.#writeLater();
      void this.#write({ withTold: false });
    });
  }

  /** Whether the file is now up to date. */
  async #write(options: { withTold: boolean }): Promise<boolean> {
    const snapshot = this.#snapshot(options);
    const text = JSON.stringify(snapshot);
    if (text === this.#written) return true;
    try {
      await this.#file.write(snapshot);
      this.#written = text;
      return true;
    } catch {
      return false;
    }
  }

  /** Sorted, so that the order of polls is no change. */
  #snapshot({ withTold }: { withTold: boolean }): Stored {
    return [...this.#records]
      .sort(([a], [b]) => byText(a, b))
      .map(([drive, { wear, lacks, told }]) => structuredClone({ drive, wear, lacks, told: withTold ? told : {} }));
  }
}
