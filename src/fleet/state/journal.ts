import type * as z from "zod/mini";
import { concat } from "../../wire/bytes.ts";
import { errnoOf, InputError, messageOf } from "../../wire/errors.ts";
import type { Turns } from "../../wire/turns.ts";
import { MAX_STATE_BYTES, type Storage } from "./storage.ts";
import { decodeLines, encodeHeader, encodeRecords } from "./stored-lines.ts";

export interface StateProblem {
  /** `newer` and `unreadable` files are left alone, and writes to them fail. */
  kind: "torn" | "corrupt" | "newer" | "unreadable" | "unwritable";
  /** Its name in the folder. */
  file: string;
  message: string;
}

export interface JournalContent<T> {
  /** `torn`: it ends in mid-record, as a power cut during `append` leaves it. After `corrupt`, any may be lost. */
  status: "value" | "missing" | "torn" | "corrupt" | "newer" | "unreadable";
  /** All that are intact, oldest first. */
  records: T[];
}

export interface JournalOptions<T> {
  storage: Storage;
  /** Shared by the folder, whose writes happen one at a time, in the order asked. */
  turns: Turns;
  name: string;
  version: number;
  /** Must also accept the records of older versions. */
  schema: z.ZodMiniType<T>;
  report(problem: StateProblem): void;
  /** For a file that is always written whole: any other count of records is damage. */
  single?: boolean;
}

/**
 * A file of records that grows at its end. Damage stays in place until the next write mends it, in the same atomic
 * step, so a crash in between cannot hide it. Its owner keeps it small with `replace`.
 */
export class Journal<T> {
  readonly #options: JournalOptions<T>;
  #content: "unread" | "known" | InputError = "unread";
  /** What the next write must begin the file with, unless it can be extended as it is. */
  #rewrite: T[] | undefined;
  /** A replacement failed, perhaps after it took effect. */
  #unsure = false;
  #bytes = 0;
  #failing = false;

  constructor(options: JournalOptions<T>) {
    this.#options = options;
  }

  get sizeBytes(): number {
    return this.#bytes;
  }

  /** Call it before writing, or once the writes have settled. Never throws. */
  read(): JournalContent<T> {
    const { storage, name, version, schema, single } = this.#options;
    [this.#content, this.#rewrite, this.#bytes, this.#unsure] = ["known", [], 0, false];
    let bytes: Uint8Array | undefined;
    try {
      bytes = storage.read(name);
    } catch (error) {
      if (errnoOf(error) === "too-large") return this.#damaged("corrupt", []);
      return this.#leaveAlone("unreadable", messageOf(error));
    }
    if (!bytes) return { status: "missing", records: [] };

    const { version: found, records, damagedLines, torn } = decodeLines(bytes, schema);
    if (found !== undefined && found > version) {
      return this.#leaveAlone("newer", `${name} has format version ${found}, and this release knows ${version}`);
    }
    if (single && (torn || records.length !== 1)) return this.#damaged("corrupt", []);
    if (found === undefined || damagedLines > 0) return this.#damaged("corrupt", records);
    if (torn) return this.#damaged("torn", records);
    this.#bytes = bytes.length;
    this.#rewrite = found === version ? undefined : records;
    return { status: "value", records };
  }

  /** Resolves once they would survive a power cut. After a rejection or a crash, some may be there all the same. */
  append(...records: T[]): Promise<void> {
    return this.write(() => ({ append: records }));
  }

  /** Atomically leaves these records alone in the file. */
  replace(records: readonly T[]): Promise<void> {
    return this.write(() => ({ replace: records }));
  }

  /** Takes its place among the folder's writes now, and asks what to write when its turn comes. */
  write(plan: () => { append: readonly T[] } | { replace: readonly T[] }): Promise<void> {
    const { name, report, turns } = this.#options;
    return turns.take(async () => {
      const step = plan();
      if (this.#content === "unread" || (this.#unsure && "append" in step)) this.read();
      if (this.#content instanceof InputError) throw this.#content;
      try {
        await ("append" in step ? this.#append(step.append) : this.#replace(step.replace));
        this.#failing = false;
      } catch (error) {
        if (!this.#failing) report({ kind: "unwritable", file: name, message: messageOf(error) });
        this.#failing = true;
        throw error;
      }
    });
  }

  async #append(records: readonly T[]): Promise<void> {
    if (records.length === 0) return;
    if (this.#rewrite) return this.#replace([...this.#rewrite, ...records]);
    const bytes = encodeRecords(records);
    this.#checkSize(this.#bytes + bytes.length);
    await this.#options.storage.extend(this.#options.name, this.#bytes, bytes);
    this.#bytes += bytes.length;
  }

  async #replace(records: readonly T[]): Promise<void> {
    const { storage, name, version } = this.#options;
    const bytes = concat(encodeHeader(version), encodeRecords(records));
    this.#checkSize(bytes.length);
    this.#unsure = !this.#rewrite;
    await storage.replace(name, bytes);
    [this.#rewrite, this.#bytes, this.#unsure] = [undefined, bytes.length, false];
  }

  #checkSize(bytes: number): void {
    if (bytes <= MAX_STATE_BYTES) return;
    throw new InputError("too-large", `${this.#options.name} would pass the limit of ${MAX_STATE_BYTES} bytes`);
  }

  #damaged(status: "torn" | "corrupt", records: T[]): JournalContent<T> {
    const { storage, name, single, report } = this.#options;
    const copy = storage.keepCopy(name);
    if (single && copy) storage.remove(name);
    this.#rewrite = [...records];
    report({ kind: status, file: name, message: `${name} is ${status}${copy ? `, and is set aside as ${copy}` : ""}` });
    return { status, records };
  }

  #leaveAlone(status: "newer" | "unreadable", why: string): JournalContent<T> {
    const message = `${why}; it is left as it is`;
    this.#content = new InputError(`state-${status}`, message);
    this.#options.report({ kind: status, file: this.#options.name, message });
    return { status, records: [] };
  }
}
