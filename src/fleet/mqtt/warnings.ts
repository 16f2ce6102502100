import { errnoOf, messageOf } from "../../wire/errors.ts";
import type { Logger } from "../service/logger.ts";

const MAX_REMEMBERED = 64;

/** Says a thing once for each connection or outage, however often it repeats. */
export class Warnings {
  readonly #logger: Logger;
  readonly #said = new Set<string>();

  constructor(logger: Logger) {
    this.#logger = logger;
  }

  say(broker: string, message: string, cause: unknown): void {
    const reason = messageOf(cause) || errnoOf(cause);
    if (this.#said.has(`${message}${reason}`) || this.#said.size >= MAX_REMEMBERED) return;
    this.#said.add(`${message}${reason}`);
    this.#logger.warn({ broker, reason }, message);
  }

  forget(): void {
    this.#said.clear();
  }
}
