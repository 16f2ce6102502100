import { createHash } from "node:crypto";
import type { NonceMessage } from "../fleet/payloads/nonces.ts";
import { type Names, placeOf } from "../fleet/place.ts";
import { encodeMessage, topicOf } from "../fleet/topics.ts";
import { MAX_DRIVES } from "../fleet/view/view.ts";
import { isoTime } from "../wire/time.ts";
import type { Context } from "./context.ts";
import { batched } from "./timers.ts";

interface Agent {
  /** Missing while the agent is offline. */
  cancelRotation?: () => void;
  overwritten?: boolean;
}

interface Request {
  at: number;
  unanswered: number;
  cancelNext?: () => void;
}

/** Keeps a current nonce on the broker for each online agent, and asks for single drives. */
export class Challenger {
  readonly #context: Context;
  readonly #agents = new Map<string, Agent>();
  readonly #requests = new Map<string, Request>();
  readonly #repair: (agent: string) => void;

  constructor(context: Context) {
    this.#context = context;
    this.#repair = batched(context.clock, context.timing.pauseMs, (agent) => {
      if (!this.#agents.get(agent)?.overwritten || this.isOffline(agent)) return;
      context.counters.repairs++;
      this.#rotate(agent);
    });
  }

  isOffline(agent: string): boolean {
    const known = this.#agents.get(agent);
    return known !== undefined && !known.cancelRotation;
  }

  setState(agent: string, state: "online" | "offline"): void {
    const known = this.#agents.get(agent);
    if (!known && this.#agents.size >= MAX_DRIVES) return;
    if (state === "online") {
      this.#rotate(agent);
      return;
    }
    known?.cancelRotation?.();
    this.#agents.set(agent, {});
    // The agent would spend its bus on a stale nonce when it came back.
    this.#context.link.withdraw(topicOf("nonce", { agent }));
  }

  /** What is now on the agent's nonce topic; undefined if it is empty or unreadable. */
  observe(agent: string, message: NonceMessage | undefined): void {
    const { mint, clock, timing } = this.#context;
    const known = this.#agents.get(agent);
    if (!known) return;
    const at = message?.intervalMs === timing.intervalMs && mint.timeOf(agent, Buffer.from(message.nonce, "hex"));
    known.overwritten = !at || clock.now() - at >= timing.intervalMs;
    if (known.overwritten) this.#repair(agent);
  }

  /** Asks for evidence under a nonce later than `after`. The pause doubles with each request that brings none. */
  ask(names: Names, after: number): void {
    const { clock, timing, link, counters } = this.#context;
    const { agent, drive } = names;
    if (this.isOffline(agent)) return;
    const last = this.#requests.get(placeOf(names));
    last?.cancelNext?.();
    const pauseMs = Math.min(timing.pauseMs * 2 ** Math.max(0, (last?.unanswered ?? 0) - 1), timing.intervalMs);
    const waitMs = last ? last.at + pauseMs - clock.monotonic() : 0;
    if (last && waitMs > 0) {
      last.cancelNext = clock.after(waitMs, () => this.ask({ agent, drive }, after));
      return;
    }
    counters.requests++;
    this.#requests.set(placeOf(names), { at: clock.monotonic(), unanswered: (last?.unanswered ?? 0) + 1 });
    const message = this.#message(agent, Math.max(clock.now(), after) + 1);
    link.update(encodeMessage("nonceRequest", { agent, drive }, message));
  }

  /** Evidence under a later nonce has counted, at any instance. */
  answered(names: Names): void {
    const last = this.#requests.get(placeOf(names));
    last?.cancelNext?.();
    if (last) last.unanswered = 0;
  }

  /** Every instance makes the same nonce at the same moment, and each agent has a moment of its own. */
  #rotate(agent: string): void {
    const { clock, timing, link } = this.#context;
    const period = Math.ceil(timing.intervalMs / 2);
    const now = clock.now();
    const age = (now + createHash("sha256").update(agent).digest().readUInt32BE()) % period;
    this.#agents.get(agent)?.cancelRotation?.();
    this.#agents.set(agent, { cancelRotation: clock.after(period - age, () => this.#rotate(agent)) });
    link.update(encodeMessage("nonce", { agent }, this.#message(agent, Math.max(0, now - age))));
  }

  #message(agent: string, at: number): NonceMessage {
    const { mint, timing } = this.#context;
    const time = Math.floor(at);
    return { nonce: mint.nonce(agent, time).toString("hex"), at: isoTime(time), intervalMs: timing.intervalMs };
  }
}
