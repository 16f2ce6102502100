// Knows what was in each bay and which drive gave each signature. It judges no evidence, and calls no code that does.
import { Code } from "../../src/spdm/messages/header.ts";
import { toHex } from "../../src/wire/bytes.ts";
import type { Clock } from "../../src/wire/clock.ts";
import { Tally } from "./tally.ts";

/** How long a pass may outlast the good drive that earned it, and how old the signature under a new one may be. */
const LONGEST_STALE_MS = 120_000;
const MAX_LOGGED = 20;
const JUDGES = ["agent", "verifier"] as const;
type Judge = (typeof JUDGES)[number];

export interface Truth {
  serial: string;
  /** "good", or what is wrong with it. */
  kind: string;
}

/** The parts of a published verdict that are checked. */
interface Said {
  verdict: string;
  reasons: { code: string; message: string }[];
  evidence?: { nonce: string } | null;
}

/** One piece of evidence: who signed it, and whether a bad drive with the serial had any part in it. */
interface Finding {
  signer: Truth | undefined;
  suspect: boolean;
  at: number;
}

const isPass = (said?: Said) => said?.verdict === "trusted" || said?.verdict === "authentic";
const nonceOf = (request: Uint8Array) => toHex(request.subarray(4, 36));
const signingOf = (request: Uint8Array, response: Uint8Array) => nonceOf(request) + toHex(response.subarray(-16));

export class Oracle {
  readonly verdicts = { agent: new Tally(), verifier: new Tally() };
  readonly settled = new Tally();
  readonly violations = new Tally();
  readonly longestStaleMs = { agent: 0, verifier: 0 };
  /** Verdicts of agents that came with evidence. */
  attestations = 0;
  readonly #clock: Clock;
  readonly #log: (line: string) => void;
  readonly #bays = new Map<string, Truth | undefined>();
  readonly #signings = new Map<string, { truth: Truth; at: number }>();
  /** By nonce. */
  readonly #findings = new Map<string, Finding>();
  /** The rest are by serial. */
  readonly #standing = { agent: new Map<string, Said>(), verifier: new Map<string, Said>() };
  readonly #goodUntil = new Map<string, number>();
  readonly #suspects = new Set<string>();
  readonly #unproven = new Set<string>();
  readonly #logged = new Set<string>();

  constructor(clock: Clock, log: (line: string) => void) {
    this.#clock = clock;
    this.#log = log;
  }

  holds(bay: string, truth: Truth | undefined): void {
    const before = this.#bays.get(bay);
    if (before?.kind === "good") this.#goodUntil.set(before.serial, this.#clock.monotonic());
    if (truth?.kind === "good") this.#goodUntil.set(truth.serial, Number.POSITIVE_INFINITY);
    this.#bays.set(bay, truth);
  }

  /** Every SPDM exchange, as the drive saw it. */
  answered(truth: Truth, request: Uint8Array, response: Uint8Array | undefined): void {
    if (truth.kind !== "good") this.#suspects.add(truth.serial);
    if (response?.[1] !== Code.MEASUREMENTS) return;
    this.#signings.set(signingOf(request, response), { truth, at: this.#clock.monotonic() });
  }

  /** Every message that reaches the broker. */
  published(topic: string, payload: string): void {
    const [, , group, , ...rest] = topic.split("/");
    if (payload === "") return;
    if (group === "verdicts" && rest.length === 1) this.#verifierSays(rest[0], JSON.parse(payload));
    if (group !== "agents") return;
    if (rest[2] === "attestation") this.#agentSays(rest[1], JSON.parse(payload));
    if (rest[2] === "evidence") this.#agentShows(rest[1], JSON.parse(payload));
  }

  /** After a calm, `unknown` is wrong too. */
  expectSettled(bay: string): void {
    const { serial, kind } = this.#bays.get(bay) as Truth;
    // From SPDM 1.3 on a reply echoes its request's context. An old one then looks like a late one, and is no evidence.
    const isUnheard =
      kind === "replaying" &&
      /another request's context/.test(this.#standing.agent.get(serial)?.reasons[0]?.message ?? "");
    this.settled.add(isUnheard ? "replaying, and so without evidence" : kind);
    for (const judge of JUDGES) {
      const said = this.#standing[judge].get(serial);
      if (said?.verdict === "unknown" && isUnheard) continue;
      if (said?.verdict !== (kind === "good" ? "trusted" : "untrusted"))
        this.violation(`${judge}: no right verdict after a calm`, {
          serial,
          kind,
          said: said?.verdict,
          why: said?.reasons,
        });
    }
  }

  /** Call it every few seconds. It checks the verdicts that stand, and forgets what none can rest on any more. */
  sweep(): void {
    const now = this.#clock.monotonic();
    for (const serial of this.#unproven) this.violation("agent: a verdict without evidence", { serial });
    this.#unproven.clear();
    for (const judge of JUDGES) {
      for (const [serial, said] of this.#standing[judge]) {
        const staleMs = isPass(said) ? now - (this.#goodUntil.get(serial) ?? 0) : 0;
        this.longestStaleMs[judge] = Math.max(this.longestStaleMs[judge], Math.round(staleMs));
        if (staleMs > LONGEST_STALE_MS) this.violation(`${judge}: a pass outlasts its drive`, { serial, staleMs });
      }
    }
    for (const records of [this.#signings, this.#findings]) {
      for (const [key, { at }] of records) if (now - at > LONGEST_STALE_MS) records.delete(key);
    }
  }

  violation(what: string, details: Record<string, unknown>): void {
    this.violations.add(what);
    const seconds = (this.#clock.monotonic() / 1000).toFixed(3);
    // One fault is published many times over, and must not crowd out the others.
    const key = `${what} ${details.serial}`;
    if (this.#logged.has(key) || this.#logged.size === MAX_LOGGED) return;
    this.#logged.add(key);
    this.#log(`at ${seconds} s, ${what}: ${JSON.stringify(details)}`);
  }

  #agentSays(serial: string, said: Said): void {
    if (this.#unproven.delete(serial)) this.violation("agent: a verdict without evidence", { serial });
    this.#note("agent", serial, said);
    if (said.verdict !== "unknown") this.#unproven.add(serial);
  }

  #agentShows(serial: string, { exchanges }: { exchanges: { request: string; response: string }[] }): void {
    const pairs = exchanges.map(({ request, response }) =>
      [request, response].map((text) => Buffer.from(text, "base64")),
    );
    const [request, response] = pairs.findLast(([request]) => request[1] === Code.GET_MEASUREMENTS) ?? [];
    const signer = request && this.#signings.get(signingOf(request, response))?.truth;
    const finding = { signer, suspect: this.#suspects.delete(serial), at: this.#clock.monotonic() };
    if (request) this.#findings.set(nonceOf(request), finding);
    this.attestations++;
    this.#unproven.delete(serial);
    this.#check("agent", serial, finding);
  }

  #verifierSays(serial: string, said: Said): void {
    this.#note("verifier", serial, said);
    this.#check("verifier", serial, this.#findings.get(said.evidence?.nonce ?? ""));
  }

  #note(judge: Judge, serial: string, said: Said): void {
    this.verdicts[judge].add(said.verdict);
    this.#standing[judge].set(serial, said);
    if (said.reasons.some(({ code }) => code === "agent-error" || code === "internal-error"))
      this.violation(`${judge}: a bug`, { serial, why: said.reasons });
  }

  #check(judge: Judge, serial: string, finding: Finding | undefined): void {
    const said = this.#standing[judge].get(serial);
    const details = { serial, signer: finding?.signer, why: said?.reasons };
    if (isPass(said) && !(finding?.signer?.kind === "good" && finding.signer.serial === serial))
      this.violation(`${judge}: a pass that the drive did not earn`, details);
    if (said?.verdict === "untrusted" && !finding?.suspect)
      this.violation(`${judge}: a good drive is untrusted`, details);
  }
}
