import type * as z from "zod/mini";
import { Turns } from "../../wire/turns.ts";
import { Journal, type JournalOptions, type StateProblem } from "./journal.ts";
import { DiskStorage, memoryStorage, type Storage } from "./storage.ts";

export type { StateProblem };

const FILE_NAME = /^[a-z0-9][\w.-]{0,99}$/i;

export type Stored<T> =
  { status: "value"; value: T } | { status: "missing" | "corrupt" | "newer" | "unreadable"; value?: undefined };

/** One JSON value, always written whole. */
export interface StateFile<T> {
  /** Never throws. A corrupt file is set aside, and is missing from then on. */
  read(): Stored<T>;
  /** Atomic, and resolves once it would survive a power cut. Rejects on a full disk, leaving the old value. */
  write(value: T): Promise<void>;
}

/** What a service keeps between runs. One process holds a folder at a time. */
export class StateFolder {
  /** False if nothing outlives the process. */
  readonly durable: boolean;
  readonly #storage: Storage;
  readonly #report: (problem: StateProblem) => void;
  readonly #turns = new Turns();

  constructor(storage: Storage, durable: boolean, onProblem: (problem: StateProblem) => void) {
    this.#storage = storage;
    this.durable = durable;
    // Later, since the first problems come while whatever announces them is still being built.
    this.#report = (problem) => queueMicrotask(() => onProblem(problem));
  }

  /**
   * Without a path, keeps everything in memory. Rejects if the folder is another process's or cannot be ours, but
   * not for a full disk. `onProblem` hears of a failing write once, until one succeeds.
   */
  static async open(path: string | undefined, onProblem: (problem: StateProblem) => void): Promise<StateFolder> {
    if (path === undefined) return new StateFolder(memoryStorage(), false, onProblem);
    const storage = new DiskStorage(path);
    const fault = await storage.claim();
    if (fault) onProblem({ kind: "unwritable", file: ".", message: fault.message });
    return new StateFolder(storage, true, onProblem);
  }

  file<T>(name: string, version: number, schema: z.ZodMiniType<T>): StateFile<T> {
    const journal = this.#journal({ name, version, schema, single: true });
    return {
      read() {
        const { status, records } = journal.read();
        if (status === "value") return { status, value: records[0] as T };
        return { status: status === "torn" ? "corrupt" : status };
      },
      write: (value) => journal.replace([value]),
    };
  }

  journal<T>(name: string, version: number, schema: z.ZodMiniType<T>): Journal<T> {
    return this.#journal({ name, version, schema });
  }

  /** For files with a format of their own. No other write overlaps `work`. */
  withStorage<T>(work: (storage: Storage) => Promise<T>): Promise<T> {
    return this.#turns.take(() => work(this.#storage));
  }

  /** Waits for the writes already asked for, and gives up the folder. */
  close(): Promise<void> {
    return this.#turns.take(() => this.#storage.close());
  }

  #journal<T>(options: Pick<JournalOptions<T>, "name" | "version" | "schema" | "single">): Journal<T> {
    if (!FILE_NAME.test(options.name)) throw new Error(`not a name for a state file: ${options.name}`);
    return new Journal({ ...options, storage: this.#storage, report: this.#report, turns: this.#turns });
  }
}
