import type { Outcome } from "../../fleet/commands/results.ts";
import type { Logger } from "../../fleet/service/logger.ts";
import type { Clock } from "../../wire/clock.ts";
import { messageOf } from "../../wire/errors.ts";
import type { AuditLog, AuditRecord } from "../audit/log.ts";
import { Allowance } from "./allowance.ts";

/** The broker may hold any number of old commands, and of other agents' commands. */
const UNRECORDED = { burst: 32, perSecond: 1 / 600 };
const MAX_REMEMBERED = 4096;

type Subject = Pick<AuditRecord, "command" | "digest" | "keys">;

/** What goes to the audit log, and how often. */
export class Trail {
  readonly #log: Pick<AuditLog, "append">;
  readonly #logger: Logger;
  readonly #allowance: Allowance;
  readonly #seen = new Set<string>();
  #skipping = false;

  constructor(log: Pick<AuditLog, "append">, clock: Clock, logger: Logger) {
    this.#log = log;
    this.#logger = logger;
    this.#allowance = new Allowance(clock, UNRECORDED);
  }

  /** The only one that rejects: a command that leaves no trace must not run. */
  accepted(subject: Subject): Promise<void> {
    return this.#log.append({ ...subject, decision: "accepted" });
  }

  ended(subject: Subject, outcome: Outcome): Promise<void> {
    const details =
      outcome.state === "done"
        ? { verdict: verdictIn(outcome.result), state: stateIn(outcome.result) }
        : { error: outcome.error };
    return this.#note({ ...subject, decision: "accepted", outcome: outcome.state, ...details });
  }

  refused(subject: Subject, outcome: Outcome): Promise<void> {
    return this.#note({ ...subject, decision: "refused", error: outcome.state === "done" ? undefined : outcome.error });
  }

  /** For a refusal that the record does not hold, so that nothing else tells a replay from the first copy. */
  async refusedUnrecorded(subject: Subject, outcome: Outcome): Promise<void> {
    if (this.#seen.has(subject.digest)) return;
    const allowed = this.#allowance.take();
    if (!allowed && !this.#skipping) this.#logger.warn({}, "too many stale commands; not all are audited");
    this.#skipping = !allowed;
    if (!allowed) return;
    if (this.#seen.size === MAX_REMEMBERED) this.#seen.clear();
    this.#seen.add(subject.digest);
    await this.refused(subject, outcome);
  }

  async #note(record: AuditRecord): Promise<void> {
    const { command, decision, outcome, error } = record;
    await this.#log.append(record).catch((cause) => {
      const fields = { id: command?.id, decision, outcome, code: error?.code, reason: messageOf(cause) };
      this.#logger.error(fields, "cannot write to the audit log");
    });
  }
}

function stateIn(result: unknown): string | undefined {
  const state = typeof result === "object" && result !== null && "state" in result && result.state;
  return typeof state === "string" ? state : undefined;
}

/** An attestation's result is a verdict, and a firmware update's holds one. */
function verdictIn(result: unknown): string | undefined {
  if (typeof result !== "object" || result === null || !("verdict" in result)) return undefined;
  return typeof result.verdict === "string" ? result.verdict : verdictIn(result.verdict);
}
