import * as z from "zod/mini";
import type { StateFile, StateFolder } from "../../fleet/state/state-folder.ts";
import { Backoff } from "../../wire/backoff.ts";
import type { Clock } from "../../wire/clock.ts";
import { NEVER, Recurring } from "./schedule.ts";

export const MAX_KNOWN_DRIVES = 8192;
/** So that the drives which are found together are written together. */
const FIRST_WRITE_MS = 500;
const HOUR_MS = 3_600_000;

const known = z.object({ serial: z.string(), firmware: z.string(), attested: z.boolean() });
export type KnownDrive = z.output<typeof known>;

/** What is remembered of each serial, across restarts. It is written only after a change. */
export class KnownDrives {
  readonly #clock: Clock;
  readonly #file: StateFile<KnownDrive[]>;
  readonly #drives: Map<string, KnownDrive>;
  readonly #writer: Recurring;
  /** A drive that changes without end must not wear out the flash. */
  readonly #wait = new Backoff(FIRST_WRITE_MS, HOUR_MS);
  #changedAt = Number.NEGATIVE_INFINITY;
  #unwritten = false;

  constructor(state: StateFolder, clock: Clock) {
    this.#clock = clock;
    this.#file = state.file("drives.json", 1, z.array(known));
    this.#drives = new Map(this.#file.read().value?.map((drive) => [drive.serial, drive]));
    this.#writer = new Recurring(clock, () => this.#write());
  }

  get(serial: string): KnownDrive | undefined {
    return this.#drives.get(serial);
  }

  note(serial: string, news: Partial<Omit<KnownDrive, "serial">>): void {
    const before = this.#drives.get(serial);
    const drive = { serial, firmware: "", attested: false, ...before, ...news };
    if (serial === "" || (before?.firmware === drive.firmware && before.attested === drive.attested)) return;
    if (!before && this.#drives.size >= MAX_KNOWN_DRIVES) this.#forgetOne();
    this.#drives.set(serial, drive);

    const now = this.#clock.monotonic();
    if (now - this.#changedAt > HOUR_MS) this.#wait.reset();
    this.#changedAt = now;
    if (!this.#unwritten) this.#writer.within(this.#wait.next());
    this.#unwritten = true;
  }

  async close(): Promise<void> {
    this.#writer.stop();
    await this.#write();
  }

  /** Made-up serials must not push out the record of a drive that attested. */
  #forgetOne(): void {
    const drives = [...this.#drives.values()];
    const oldest = drives.find(({ attested }) => !attested) ?? drives[0];
    if (oldest) this.#drives.delete(oldest.serial);
  }

  async #write(): Promise<number> {
    if (!this.#unwritten) return NEVER;
    this.#unwritten = false;
    try {
      await this.#file.write([...this.#drives.values()]);
      return NEVER;
    } catch {
      // The folder reports it.
      this.#unwritten = true;
      return this.#wait.next();
    }
  }
}
