import { isPass, type Reason } from "../attest/verdict.ts";
import { decodeMessage } from "../fleet/topics.ts";
import { expiry, type FleetVerdict, isGenuine, nonceTimeOf, supersedes } from "../fleet/verdicts.ts";
import type { FleetView } from "../fleet/view/view.ts";
import { isoTime } from "../wire/time.ts";
import { Board, type Docket } from "./board.ts";
import type { Challenger } from "./challenger.ts";
import type { Context } from "./context.ts";
import { blankDraft, CHANGED, concluded, contradicts, type Draft, differs, lowered } from "./drafts.ts";
import { Insight } from "./insight/insight.ts";
import { Presence } from "./presence.ts";
import { batched } from "./timers.ts";
import { signVerdict } from "./token.ts";

const NO_EVIDENCE: Reason = {
  code: "no-evidence",
  message: "the agent has sent no evidence under the verifier's nonce",
};

/** Issues verdicts, takes other instances', and keeps each in step with the time, its agent and the fleet. */
export class Ledger {
  readonly board: Board;
  readonly insight: Insight;
  readonly presence = new Presence();
  /** If the drive soon has no standing verdict, says so and asks for it. */
  readonly chase: (docket: Docket) => void;
  readonly #context: Context;
  readonly #challenger: Challenger;
  readonly #view: FleetView;
  /** With whether the review is to be thorough. */
  readonly #toReview = new Map<Docket, boolean>();
  readonly #cancelEnd = new Map<Docket, () => void>();
  #open = false;

  constructor(context: Context, challenger: Challenger, view: FleetView) {
    this.#context = context;
    this.#challenger = challenger;
    this.#view = view;
    this.board = new Board(context);
    this.insight = new Insight(context, challenger, (place) => {
      const docket = this.board.get(place);
      if (docket) this.review(docket, true);
    });
    this.chase = batched(context.clock, context.timing.pauseMs, (docket) => this.#chase(docket));
  }

  /** Nothing is issued from a picture of the fleet that the broker is still filling in. */
  open(): void {
    this.#open = true;
    this.insight.peers.countNow();
    this.#reviewAll();
    this.board.open();
    for (const docket of this.board.all()) if (docket.verdict?.memory.stage !== "standing") this.chase(docket);
  }

  close(): void {
    this.#open = false;
    this.board.close();
  }

  /** Whatever is on a verdict's topic, our own echo included. */
  hear(docket: Docket, topic: string, bytes: Uint8Array): void {
    const { key, counters } = this.#context;
    if (docket.text?.equals(bytes)) {
      this.board.sawVerdict(docket, docket.verdict?.token);
      return;
    }
    const message = decodeMessage(topic, bytes);
    const verdict =
      message?.kind === "verdict" && isGenuine(message.payload, docket, [key]) ? message.payload : undefined;
    if (verdict) this.#adopt(docket, verdict);
    else if (bytes.length > 0) {
      counters.forged++;
      if (!docket.verdict) this.chase(docket);
    }
    this.board.sawVerdict(docket, verdict?.token);
  }

  /** The draft must outrank the held verdict. `evidence` comes with a draft that has new evidence. */
  issue(docket: Docket, draft: Draft, evidence?: Uint8Array): void {
    this.#noteAnswer(docket, draft);
    this.#sign(docket, this.#completed(docket, draft, true), evidence);
  }

  /** Issues a changed form of the held verdict, unless nothing comes of the change. */
  revise(docket: Docket, draft: Draft, thorough = true): void {
    const held = docket.verdict;
    const next = this.#completed(docket, draft, thorough);
    if (!held || !differs(next, held)) return;
    this.#sign(docket, { ...next, memory: { ...next.memory, revision: held.memory.revision + 1 } });
  }

  /** Has the verdict looked at again, once the work in hand is done. */
  review(docket: Docket, thorough: boolean): void {
    if (this.#toReview.size === 0) queueMicrotask(() => this.#reviewAll());
    this.#toReview.set(docket, thorough || (this.#toReview.get(docket) ?? false));
  }

  #adopt(docket: Docket, verdict: FleetVerdict): void {
    const held = docket.verdict;
    const wins = !held || supersedes(verdict, held);
    this.insight.keys.learn(verdict);
    this.#noteAnswer(docket, verdict);
    this.review(docket, wins && this.#hold(docket, verdict));
    if (!held) return;
    // A pass can outrank it by a mere revision, where two instances judged at once.
    const [winner, loser] = wins ? [verdict, held] : [held, verdict];
    if (contradicts(loser, winner)) this.revise(docket, lowered(winner, "withdrawn", CHANGED), false);
  }

  #noteAnswer(docket: Docket, next: Draft): void {
    if (nonceTimeOf(next) > (docket.verdict ? nonceTimeOf(docket.verdict) : 0)) this.#challenger.answered(docket);
  }

  #reviewAll(): void {
    for (const [docket, thorough] of this.#toReview) {
      if (!this.#open) return;
      this.#toReview.delete(docket);
      if (docket.verdict) this.revise(docket, docket.verdict, thorough);
    }
  }

  #completed(docket: Docket, given: Draft, thorough: boolean): Draft {
    const { token: _, ...unsigned } = given as FleetVerdict;
    let draft = this.presence.applied(docket, unsigned);
    if (this.#context.clock.now() >= Date.parse(draft.expiresAt)) {
      draft = lowered(draft, "ended", expiry(draft.verdict, draft.expiresAt));
    }
    return concluded(this.insight.flagged(draft, thorough));
  }

  #sign(docket: Docket, draft: Draft, evidence?: Uint8Array): void {
    const { clock, key, counters, logger } = this.#context;
    const before = docket.verdict?.verdict;
    const verdict = signVerdict({ ...draft, at: isoTime(clock.now()) }, key);
    counters.verdictsIssued++;
    this.#hold(docket, verdict, evidence);
    this.board.send(docket);
    if (verdict.memory.stage !== "standing" && verdict.nonceAt !== null) this.chase(docket);
    if (before ? before === verdict.verdict : isPass(verdict)) return;
    const fields = { agent: docket.agent, drive: docket.drive, verdict: verdict.verdict, reasons: verdict.reasons };
    logger[isPass(verdict) ? "info" : "warn"](fields, "new verdict");
  }

  /** Gives whether it tells of the drive itself, and not merely of a flag. */
  #hold(docket: Docket, verdict: FleetVerdict, evidence?: Uint8Array): boolean {
    const before = docket.verdict;
    const gist = (each?: FleetVerdict) => [each?.evidence?.digest, each?.deviceKey, each?.memory.stage].join();
    const isNews = gist(before) !== gist(verdict);
    this.board.hold(docket, verdict, evidence);
    this.insight.replace(before, verdict, isNews);
    this.#awaitEnd(docket, verdict);
    this.#view.setVerdict(verdict);
    return isNews;
  }

  #awaitEnd(docket: Docket, verdict: FleetVerdict): void {
    const { clock } = this.#context;
    const remaining = () => Date.parse(verdict.expiresAt) - clock.now();
    this.#cancelEnd.get(docket)?.();
    if (verdict.memory.stage === "ended") return;
    const onTime = () => (remaining() > 0 ? this.#awaitEnd(docket, verdict) : this.review(docket, true));
    this.#cancelEnd.set(docket, clock.after(remaining(), onTime));
  }

  #chase(docket: Docket): void {
    const held = docket.verdict;
    if (!this.#open || held?.memory.stage === "standing") return;
    if (!held) this.issue(docket, blankDraft(docket, NO_EVIDENCE, this.#context.clock.now()));
    if (!this.presence.isAbsent(docket)) this.#challenger.ask(docket, held ? nonceTimeOf(held) : 0);
  }
}
