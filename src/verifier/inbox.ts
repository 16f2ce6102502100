import type { ConnectionOptions } from "../fleet/mqtt/connection.ts";
import type { Subscription } from "../fleet/mqtt/subscription.ts";
import type { Names } from "../fleet/place.ts";
import { decodeMessage, type Message, parseTopic, type TopicName, topicOf } from "../fleet/topics.ts";
import type { FleetView } from "../fleet/view/view.ts";
import { verifiedAcceptance } from "./acceptance.ts";
import type { Board, Docket } from "./board.ts";
import { CatchUp } from "./catch-up.ts";
import type { Challenger } from "./challenger.ts";
import type { Context } from "./context.ts";
import type { Intake } from "./intake.ts";
import type { Ledger } from "./ledger.ts";

const DECODED = ["acceptance", "driveStatus", "attestation", "inventory", "health"] as const;
const MAX_WAITING = 20_000;
const MAX_WAITING_BYTES = 128 * 1024 * 1024;

export interface Parts {
  context: Context;
  view: FleetView;
  challenger: Challenger;
  ledger: Ledger;
  intake: Intake;
}

/** Sorts what the broker sends. After each connect, evidence waits until the retained topics are in. */
export class Inbox {
  readonly #parts: Parts;
  readonly #board: Board;
  readonly #catchUp: CatchUp;
  readonly #byAgent = new Map<string, Set<Docket>>();
  #waiting: Message[] = [];
  #waitingBytes = 0;
  #settled = false;
  #rulesChanged = true;

  constructor(parts: Parts) {
    this.#parts = parts;
    this.#board = parts.ledger.board;
    this.#catchUp = new CatchUp(["verdict", "storedEvidence", ...DECODED, "nonce"], parts.context);
  }

  get settled(): boolean {
    return this.#settled;
  }

  get handlers(): Pick<ConnectionOptions, "subscriptions" | "catchUp" | "onConnect" | "onDisconnect" | "onMessage"> {
    const { challenger, context } = this.#parts;
    const retained = (kind: TopicName): Subscription => ({ filter: topicOf(kind), deferred: true });
    const raw = (kind: TopicName, take: (names: Names, topic: string, bytes: Uint8Array) => void): Subscription => ({
      ...retained(kind),
      onRaw: (topic, bytes, stored) => {
        if (stored) this.#catchUp.note(topic);
        const names = parseTopic(topic)?.names;
        if (names) take({ agent: names.agent ?? "", drive: names.drive ?? "" }, topic, bytes);
      },
    });
    const subscriptions = [
      raw("verdict", (names, topic, bytes) => this.#with(names, (docket) => this.#hear(docket, topic, bytes))),
      raw("storedEvidence", (names, _, bytes) => this.#with(names, (docket) => this.#board.sawEvidence(docket, bytes))),
      ...(["agentStatus", ...DECODED] as const).map(retained),
      raw("nonce", ({ agent }, topic, bytes) => {
        const message = decodeMessage(topic, bytes);
        challenger.observe(agent, message?.kind === "nonce" ? message.payload : undefined);
      }),
      topicOf("events"),
      // Verifiers with different keys cannot use each other's nonces, so they must not share evidence.
      { filter: `$share/sideband-${context.key.id}/${topicOf("evidence")}`, orUnshared: true },
    ];
    return {
      subscriptions,
      catchUp: (session) => this.#catchUp.run(session),
      onConnect: () => this.#settle(),
      onDisconnect: () => this.suspend(),
      onMessage: (message, stored) => this.#receive(message, stored),
    };
  }

  /** Judges the fleet again, now or once it is known. */
  rulesChanged(): void {
    this.#rulesChanged = !this.#settled;
    if (this.#settled) this.#parts.intake.rejudge();
  }

  suspend(): void {
    if (this.#settled) this.#parts.ledger.close();
    this.#settled = false;
  }

  #settle(): void {
    this.#settled = true;
    this.#parts.ledger.open();
    if (this.#rulesChanged) this.rulesChanged();
    const waiting = this.#waiting;
    [this.#waiting, this.#waitingBytes] = [[], 0];
    for (const message of waiting) this.#act(message);
  }

  #hear(docket: Docket, topic: string, bytes: Uint8Array): void {
    const { ledger, intake } = this.#parts;
    ledger.hear(docket, topic, bytes);
    if (!intake.isOutdated(docket)) return;
    if (this.#settled) intake.rejudgeOne(docket);
    else this.#rulesChanged = true;
  }

  #receive(message: Message, stored: boolean): void {
    if (stored) this.#catchUp.note(topicOf(message.kind, message.names));
    this.#parts.view.feed(message);
    const { kind } = message;
    // What an agent says of a drive keeps its order with the drive's evidence.
    const waits = kind === "evidence" || (!stored && (kind === "attestation" || kind === "driveStatus"));
    if (this.#settled || !waits) this.#act(message);
    else if (this.#waiting.length < MAX_WAITING && this.#waitingBytes < MAX_WAITING_BYTES) {
      this.#waiting.push(message);
      this.#waitingBytes += JSON.stringify(message.payload).length;
    } else if (kind === "evidence") this.#parts.context.counters.evidence.overflow++;
    else this.#act(message);
  }

  #act({ kind, names, payload }: Message): void {
    const { context, ledger, intake } = this.#parts;
    const now = context.clock.now();
    const report = (drive: Names, note: (docket: Docket) => void) =>
      this.#with(drive, (docket) => {
        note(docket);
        // At once, since the next message may take the report back.
        if (this.#settled && docket.verdict && ledger.presence.isAbsent(docket)) ledger.revise(docket, docket.verdict);
        else if (!this.#settled) ledger.review(docket, false);
        if (docket.verdict?.memory.stage !== "standing") ledger.chase(docket);
      });
    if (kind === "evidence") this.#with(names, (docket) => intake.take(docket, payload));
    else if (kind === "agentStatus") this.#agentIs(names.agent, payload.state);
    else if (kind === "driveStatus")
      report(names, (docket) => ledger.presence.setGone(docket, payload.state === "offline", now));
    else if (kind === "attestation") {
      const reasons = payload.verdict === "unknown" ? payload.reasons : undefined;
      report(names, (docket) => ledger.presence.setUnattestable(docket, reasons, now));
    } else if (kind === "acceptance") {
      const acceptance = verifiedAcceptance(payload.token, context.key);
      if (acceptance) ledger.insight.keys.accept(acceptance.serial, acceptance.finding);
      else context.counters.forged++;
    }
  }

  #agentIs(agent: string, state: "online" | "offline"): void {
    const { challenger, ledger } = this.#parts;
    const changed = challenger.isOffline(agent) !== (state === "offline");
    challenger.setState(agent, state);
    for (const docket of changed ? (this.#byAgent.get(agent) ?? []) : []) {
      ledger.review(docket, true);
      if (docket.verdict) ledger.insight.recheckRivals(docket.verdict);
    }
  }

  #with(names: Names, use: (docket: Docket) => void): void {
    const docket = this.#board.docket(names);
    if (!docket) return;
    this.#byAgent.set(names.agent, (this.#byAgent.get(names.agent) ?? new Set()).add(docket));
    use(docket);
  }
}
