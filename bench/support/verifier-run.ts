import { randomBytes } from "node:crypto";
import type { MqttClient } from "mqtt";
import { encodeEvidence } from "../../src/attest/formats/document.ts";
import type { Verdict } from "../../src/attest/verdict.ts";
import type { HealthReport } from "../../src/fleet/payloads/agent.ts";
import { AGENT_RANDOM_BYTES, driveNonce } from "../../src/fleet/payloads/nonces.ts";
import { encodeMessage, type Publication, parseTopic, topicOf } from "../../src/fleet/topics.ts";
import { median, verificationMs } from "./cpu.ts";
import type { FleetDrive } from "./fleet.ts";
import type { Program } from "./programs.ts";

const DRIVES_PER_AGENT = 32;
/** Enough to keep the verifier busy, and too few for Mosquitto to drop any of its queue of 1,000 messages. */
const UNANSWERED_MESSAGES = 400;
const DRIVES_PER_REFERENCE = 10;

/** What each agent says of each drive. The verifier reads it, and believes none of it. */
export interface Claims {
  verdict: Verdict;
  health: HealthReport;
}

export interface Round {
  kind: "whole" | "routine";
  /** All by default. */
  drives?: number;
  /** Health messages ahead of each drive's evidence. */
  readings?: number;
}

interface Turn {
  nonce: string;
  messages: Publication[];
}

interface Member {
  drive: FleetDrive;
  names: { agent: string; drive: string };
  lastNonce?: string | undefined;
}

/** Plays the agents of a fleet to a running verifier: their messages, with evidence under its nonces. */
export class PlayedAgents {
  /** The size of the latest verdict. */
  #verdictBytes = 0;
  readonly #client: MqttClient;
  readonly #verifier: Program;
  readonly #members: Member[];
  readonly #nonces = new Map<string, string>();
  /** By the nonce that the drive signed. Only a `trusted` verdict over that nonce answers. */
  readonly #unanswered = new Map<string, () => void>();

  constructor(client: MqttClient, verifier: Program, drives: FleetDrive[]) {
    this.#client = client;
    this.#verifier = verifier;
    this.#members = drives.map((drive, index) => ({
      drive,
      names: { agent: `bmc${Math.floor(index / DRIVES_PER_AGENT)}`, drive: drive.identity.serial },
    }));
    client.on("message", (topic, bytes) => {
      const [{ kind, names } = {}, payload] = [parseTopic(topic), JSON.parse(String(bytes))];
      if (kind === "verdict") this.#verdictBytes = bytes.length;
      if (kind === "nonce") this.#nonces.set(names?.agent ?? "", payload.nonce);
      else if (payload.verdict === "trusted") this.#unanswered.get(payload.evidence.nonce)?.();
    });
  }

  async comeOnline(): Promise<void> {
    await this.#client.subscribeAsync([topicOf("nonce"), topicOf("verdict")]);
    const agents = new Set(this.#members.map(({ names }) => names.agent));
    for (const agent of agents) this.#publish(encodeMessage("agentStatus", { agent }, { state: "online" }));
    await this.#verifier.until("the nonces", () => this.#nonces.size === agents.size);
  }

  /** The verifier's CPU for one verdict on each drive, and that of a raw verification meanwhile. */
  async round(round: Round, claims: Claims) {
    const turns: Turn[] = [];
    for (const member of this.#members.slice(0, round.drives)) turns.push(await this.#turnOf(member, round, claims));
    const [before, queue] = [this.#verifier.cpuMs(), turns.entries()];
    const references: number[] = [];
    let answered = 0;
    const sender = async () => {
      for (const [index, { nonce, messages }] of queue) {
        await new Promise<void>((resolve) => {
          this.#unanswered.set(nonce, resolve);
          for (const message of messages) this.#publish(message);
        });
        this.#unanswered.delete(nonce);
        answered++;
        if (index % DRIVES_PER_REFERENCE === 0) references.push(verificationMs());
      }
    };
    const { messages: sample = [] } = turns[0] ?? {};
    for (let started = 0; started < UNANSWERED_MESSAGES / sample.length; started++) void sender();
    await this.#verifier.until("every drive to be trusted", () => answered === turns.length);
    const bytes = sample.reduce((sum, { payload }) => sum + payload.length, 0);
    // A mean would count this process's own garbage collection, and flatter the verifier.
    return {
      cpuMs: this.#verifier.cpuMs() - before,
      verificationMs: median(references),
      bytes: { in: bytes, out: this.#verdictBytes },
    };
  }

  async #turnOf(member: Member, { kind, readings = 0 }: Round, { verdict, health }: Claims): Promise<Turn> {
    const { drive, names } = member;
    const current = () => this.#nonces.get(names.agent);
    await this.#verifier.until("a later nonce", () => current() !== member.lastNonce);
    member.lastNonce = current();
    const [verifierNonce = "", own, at] = [member.lastNonce, randomBytes(AGENT_RANDOM_BYTES), new Date().toISOString()];
    const nonce = driveNonce(Buffer.from(verifierNonce, "hex"), names.drive, own);
    const evidence = encodeEvidence(await drive.evidence(kind, nonce));
    const inventory = { ...drive.identity, vendorId: 0xffff, capacityBytes: null, address: "mctp:1,9", at };
    const arrival = [
      encodeMessage("inventory", names, inventory),
      encodeMessage("driveStatus", names, { state: "online", at }),
    ];
    const messages = [
      ...(kind === "whole" ? arrival : []),
      ...Array(readings).fill(encodeMessage("health", names, { ...health, at })),
      encodeMessage("attestation", names, { ...verdict, at }),
      encodeMessage("evidence", names, { ...evidence, verifierNonce, agentRandom: own.toString("hex"), at }),
    ];
    // Lets the nonces in.
    await new Promise(setImmediate);
    return { nonce: Buffer.from(nonce).toString("hex"), messages };
  }

  #publish({ topic, payload, qos, retain }: Publication): void {
    this.#client.publish(topic, payload, { qos, retain });
  }
}
