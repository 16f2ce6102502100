import type { Reason } from "../attest/verdict.ts";
import { nonceTimeOf } from "../fleet/verdicts.ts";
import { printable } from "../wire/text.ts";
import type { Docket } from "./board.ts";
import { type Draft, lowered } from "./drafts.ts";

const MAX_QUOTE_LENGTH = 300;
const GONE: Reason = { code: "drive-offline", message: "the agent reports that the drive is gone" };

interface Absence {
  /** Evidence under a nonce up to this time may be from before it. */
  at: number;
  cause: Reason;
}

/** What agents say against their own drives. It can take a pass away and never give one, so it needs no proof. */
export class Presence {
  readonly #gone = new Map<Docket, Absence>();
  readonly #unattestable = new Map<Docket, Absence>();

  setGone(docket: Docket, gone: boolean, now: number): void {
    note(this.#gone, docket, gone ? GONE : undefined, now);
  }

  /** `reasons` are those of the agent's own `unknown`; undefined for any other claim. */
  setUnattestable(docket: Docket, reasons: Reason[] | undefined, now: number): void {
    const quote = printable([...(reasons?.[0]?.message ?? "").slice(0, MAX_QUOTE_LENGTH)].join(""));
    const cause = reasons && { code: "not-attested", message: `the agent cannot attest the drive now: ${quote}` };
    note(this.#unattestable, docket, cause, now);
  }

  isAbsent(docket: Docket): boolean {
    return this.#gone.has(docket) || this.#unattestable.has(docket);
  }

  /** It also catches a verdict that another instance was still reaching when the agent spoke. */
  applied(docket: Docket, draft: Draft): Draft {
    const [gone, unattestable] = [this.#gone.get(docket), this.#unattestable.get(docket)];
    if (gone && nonceTimeOf(draft) <= gone.at) return lowered(draft, "left", gone.cause);
    if (unattestable && nonceTimeOf(draft) <= unattestable.at) return lowered(draft, "withdrawn", unattestable.cause);
    return draft;
  }
}

function note(absences: Map<Docket, Absence>, docket: Docket, cause: Reason | undefined, now: number): void {
  if (cause) absences.set(docket, { at: Math.max(now, docket.verdict ? nonceTimeOf(docket.verdict) : 0), cause });
  else absences.delete(docket);
}
