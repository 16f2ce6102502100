import type { Logger } from "../../fleet/service/logger.ts";
import { messageOf, SidebandError } from "../../wire/errors.ts";

/** Logs the first of each run of failures at one address. */
export class Failures {
  readonly #address: string;
  readonly #logger: Logger;
  readonly #failing = new Set<string>();
  #silent = false;

  constructor(address: string, logger: Logger) {
    this.#address = address;
    this.#logger = logger;
  }

  note(job: string, error: unknown): void {
    if (this.#failing.has(job) || this.#silent) return;
    this.#failing.add(job);
    const known = error instanceof SidebandError ? error : undefined;
    // The agent has none of the command line's flags.
    const hint = known?.hint?.includes(" --") ? undefined : known?.hint;
    const fields = { address: this.#address, job, code: known?.code, reason: messageOf(error), hint };
    this.#logger[known ? "warn" : "error"](fields, "a read failed");
  }

  clear(job: string): void {
    this.#failing.delete(job);
  }

  /** Closing a drive fails whatever was under way. */
  silence(): void {
    this.#silent = true;
  }
}
