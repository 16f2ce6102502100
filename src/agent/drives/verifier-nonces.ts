// Anyone who can publish can send a nonce, and the agent cannot tell whose it is. So none is ranked above another,
// and whatever they say, they cost each drive a bounded number of attestations.
import { randomBytes } from "node:crypto";
import { AGENT_RANDOM_BYTES, driveNonce, type NonceMessage } from "../../fleet/payloads/nonces.ts";
import { type Message, topicOf } from "../../fleet/topics.ts";
import type { Clock } from "../../wire/clock.ts";
import { jittered, NEVER, type Random, type Recurring } from "./schedule.ts";

/** Nonces get this many attestations of a drive at once, and then one for each gap. */
const BURST = 3;
/** Drives share a bus, so the gap grows with their number. */
const GAP_MS = { atLeast: 10_000, forEachDrive: 2000 };
const SPREAD_MS = 100;

/** An online drive. */
export interface Attestable {
  readonly name: string;
  readonly attestation: Pick<Recurring, "within">;
}

/** What a drive is to sign, and the parts from which a verifier computes it again. */
export interface Challenge {
  nonce: Uint8Array;
  parts: { verifierNonce: string; agentRandom: string };
}

/** Its times are monotonic. */
interface Account {
  last?: { message: NonceMessage; usedAt: number };
  /** When the attestation that a nonce asked for is due. */
  askedFor: number;
  /** When the whole burst is to be had again. */
  restoredAt: number;
}

/** Holds the verifier's current nonce, and brings attestations forward for it. */
export class VerifierNonces {
  readonly #clock: Clock;
  readonly #random: Random;
  readonly #accounts = new WeakMap<Attestable, Account>();
  #online: () => Attestable[] = () => [];
  #current: NonceMessage | undefined;
  #gapMs = GAP_MS.atLeast;

  constructor(clock: Clock, random: Random) {
    this.#clock = clock;
    this.#random = random;
  }

  static subscriptions(agent: string): string[] {
    return [topicOf("nonce", { agent }), topicOf("nonceRequest", { agent })];
  }

  serve(online: () => Attestable[]): void {
    this.#online = online;
  }

  /** Only a new nonce sets anything off, so without a verifier the agent keeps to its own interval. */
  receive({ kind, names, payload }: Message): void {
    if (kind !== "nonce" && kind !== "nonceRequest") return;
    this.#current = payload;
    const drives = this.#online();
    this.#gapMs = Math.max(GAP_MS.atLeast, GAP_MS.forEachDrive * drives.length);
    const now = this.#clock.monotonic();
    for (const [index, drive] of drives.entries()) {
      const account = this.#accountOf(drive);
      const requested = kind === "nonceRequest" && names.drive === drive.name;
      const wanted = requested ? now : Math.max(this.#dueAt(account, payload), now + index * SPREAD_MS);
      const allowed = Math.max(wanted, account.restoredAt - (BURST - 1) * this.#gapMs);
      if (account.last?.message.nonce === payload.nonce || allowed >= account.askedFor) continue;
      account.askedFor = allowed;
      drive.attestation.within(allowed - now);
    }
  }

  /** Call it as each attestation starts, whatever set it off. Undefined until a verifier has been heard. */
  challenge(drive: Attestable, serial: string): Challenge | undefined {
    const message = this.#current;
    if (!message) return undefined;
    const [account, now] = [this.#accountOf(drive), this.#clock.monotonic()];
    // A timer may fire a little early.
    if (account.askedFor <= now + SPREAD_MS) account.restoredAt = Math.max(account.restoredAt, now) + this.#gapMs;
    account.askedFor = NEVER;
    account.last = { message, usedAt: now };
    const own = randomBytes(AGENT_RANDOM_BYTES);
    return {
      nonce: driveNonce(Buffer.from(message.nonce, "hex"), serial, own),
      parts: { verifierNonce: message.nonce, agentRandom: own.toString("hex") },
    };
  }

  #dueAt({ last }: Account, { at, intervalMs }: NonceMessage): number {
    if (!last) return 0;
    // The last evidence is of little use if its nonce was old, or came from the future and so from no verifier.
    const olderBy = Date.parse(at) - Date.parse(last.message.at);
    return Math.abs(olderBy) >= intervalMs ? 0 : last.usedAt + jittered(intervalMs, this.#random);
  }

  #accountOf(drive: Attestable): Account {
    const account = this.#accounts.get(drive) ?? { askedFor: NEVER, restoredAt: -NEVER };
    this.#accounts.set(drive, account);
    return account;
  }
}
