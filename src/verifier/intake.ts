import { decodeEvidence } from "../attest/formats/document.ts";
import type { Reason, Verdict } from "../attest/verdict.ts";
import type { Payload } from "../fleet/topics.ts";
import { nonceTimeOf } from "../fleet/verdicts.ts";
import type { Docket } from "./board.ts";
import type { Challenger } from "./challenger.ts";
import type { Context, Outcome } from "./context.ts";
import {
  afresh,
  blankDraft,
  CHANGED,
  type Draft,
  lowered,
  showsTheSame,
  withEvidence,
  withJudgement,
} from "./drafts.ts";
import { admit, judgeUnder, type Rules, type Submission } from "./examine.ts";
import type { Ledger } from "./ledger.ts";

/** Between two turns of the event loop, so that the broker and the page are still served. */
const REJUDGED_AT_ONCE = 32;

const LOST: Reason = { code: "evidence-lost", message: "the rules have changed, and the evidence is not stored" };
const UNJUDGED: Reason = { code: "no-evidence", message: "the evidence could not be judged" };

/** Decides what a piece of evidence, or a change of the rules, does to a verdict. */
export class Intake {
  readonly #context: Context;
  readonly #ledger: Ledger;
  readonly #challenger: Challenger;
  readonly #lastRefusal = new Map<Docket, Outcome>();
  #rules: Rules;
  #rulesSince: number;
  #cancelRejudging = () => {};

  constructor(context: Context, ledger: Ledger, challenger: Challenger, rules: Rules) {
    this.#context = context;
    this.#ledger = ledger;
    this.#challenger = challenger;
    this.#rules = rules;
    this.#rulesSince = context.clock.now();
  }

  take(docket: Docket, payload: Payload<"evidence">): void {
    const { counters, logger } = this.#context;
    const submission = admit(docket, payload, this.#context);
    const outcome = typeof submission === "string" ? submission : this.#weigh(docket, submission);
    counters.evidence[outcome]++;
    if (outcome === "counted") this.#lastRefusal.delete(docket);
    if (outcome === "counted" || outcome === "not-later") return;
    this.#ledger.chase(docket);
    // An agent that has not yet heard of us sends evidence without a nonce.
    if (outcome === "no-nonce" || this.#lastRefusal.get(docket) === outcome) return;
    this.#lastRefusal.set(docket, outcome);
    logger.warn({ agent: docket.agent, drive: docket.drive, reason: outcome }, "refused evidence");
    if (outcome === "stale" || outcome === "foreign-nonce") this.#challenger.ask(docket, 0);
  }

  /** The verdicts that stand are judged by them only at `rejudge`. */
  setRules(rules: Rules): void {
    this.#rules = rules;
    this.#rulesSince = this.#context.clock.now();
  }

  /** One from before our rules, however late the broker hands it over. A newer one is another instance's opinion. */
  isOutdated({ verdict }: Docket): boolean {
    return !!verdict && verdict.memory.rules !== this.#rules.digest && Date.parse(verdict.at) < this.#rulesSince;
  }

  /** Another instance's answer to it never sets it off again, so differing rules start no quarrel. */
  rejudge(): void {
    this.#cancelRejudging();
    const dockets = this.#ledger.board.all()[Symbol.iterator]();
    const step = () => {
      for (let done = 0; done < REJUDGED_AT_ONCE; ) {
        const next = dockets.next();
        if (next.done) return;
        if (this.rejudgeOne(next.value)) done++;
      }
      this.#cancelRejudging = this.#context.clock.after(0, step);
    };
    step();
  }

  #weigh(docket: Docket, submission: Submission): Outcome {
    const held = docket.verdict;
    if (submission.digest === held?.evidence?.digest) return "not-later";
    const now = this.#context.clock.now();
    const judged = judgeUnder(submission.evidence, submission.nonce, this.#rules, now);
    const lead = submission.nonceAt - (held ? nonceTimeOf(held) : 0);
    const [cause = UNJUDGED] = judged.reasons;

    if (judged.verdict === "unknown") {
      if (!held) this.#ledger.issue(docket, blankDraft(docket, cause, now));
      else if (lead >= 0) this.#ledger.revise(docket, lowered(held, "withdrawn", cause));
      return "not-signed";
    }
    if (!held || lead > 0) {
      const draft = this.#draft(held ?? blankDraft(docket, cause, now), submission, judged);
      this.#ledger.issue(docket, afresh(draft), submission.bytes);
      return "counted";
    }
    const same = showsTheSame(held, judged, submission);
    if (lead === 0 && judged.verdict === "untrusted" && held.memory.judged.verdict !== "untrusted") {
      // Nothing shows which of the two came first, so no change of the rules may make a pass of this one.
      const draft = lowered(this.#draft(held, submission, judged), "withdrawn", CHANGED);
      const memory = { ...draft.memory, disputed: true, revision: held.memory.revision + 1 };
      this.#ledger.issue(docket, { ...draft, memory }, submission.bytes);
      return "counted";
    }
    if (lead === 0 && !same) this.#ledger.revise(docket, lowered(held, "withdrawn", CHANGED));
    if (!same || held.memory.stage !== "standing") this.#challenger.ask(docket, nonceTimeOf(held));
    return "not-later";
  }

  #draft(before: Draft, submission: Submission, judged: Verdict): Draft {
    const now = this.#context.clock.now();
    const draft = withEvidence(before, submission, this.#context.timing.lifetimeMs, now);
    return withJudgement(draft, judged, this.#rules.digest, now);
  }

  /** Gives whether there was anything to judge. */
  rejudgeOne(docket: Docket): boolean {
    const { verdict: held, evidence } = docket;
    if (!held?.evidence || held.memory.stage === "ended" || held.memory.rules === this.#rules.digest) return false;
    if (!evidence) {
      this.#ledger.revise(docket, lowered(held, "withdrawn", LOST));
      return true;
    }
    const now = this.#context.clock.now();
    const judged = judgeUnder(decodeEvidence(JSON.parse(String(evidence))), held.evidence.nonce, this.#rules, now);
    this.#context.counters.rejudged++;
    this.#ledger.revise(docket, withJudgement(held, judged, this.#rules.digest, now));
    return true;
  }
}
