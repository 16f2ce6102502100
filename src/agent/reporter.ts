import type { Evidence } from "../attest/evidence.ts";
import { encodeEvidence } from "../attest/formats/document.ts";
import { type Reason, unknownVerdict, type Verdict } from "../attest/verdict.ts";
import type { Health, SmartCounters } from "../drive/health.ts";
import type { Inventory } from "../drive/inventory.ts";
import { Connection } from "../fleet/connection.ts";
import type { Dialer } from "../fleet/dialer.ts";
import type { Logger } from "../fleet/logger.ts";
import { encodeMessage, type Message, type Publication, topicOf } from "../fleet/topics.ts";
import type { Clock } from "../wire/clock.ts";
import { messageOf } from "../wire/errors.ts";

const NOT_FOUND: Reason = { code: "unreachable", message: "the agent has not found this drive since it started" };

/** The counters are read less often than the rest, so they carry their own time. */
export type DatedCounters = SmartCounters & { smartAt: string };

/** Turns what the agent learns into messages. `drive` is always a name that `present` gave. */
export class Reporter {
  readonly #agent: string;
  readonly #clock: Clock;
  readonly #logger: Logger;
  readonly #connection: Connection;
  /** The names of the drives that are online. */
  readonly #taken = new Set<string>();

  constructor(agent: string, dialer: Dialer, { clock, logger }: { clock: Clock; logger: Logger }) {
    this.#agent = agent;
    this.#clock = clock;
    this.#logger = logger;
    this.#connection = new Connection(dialer, {
      clock,
      logger,
      clientId: `sideband-agent-${agent}`,
      will: encodeMessage("agentStatus", { agent }, { state: "offline" }),
      subscriptions: [topicOf("driveStatus", { agent })],
      onMessage: (message, retained) => retained && this.#retireLeftover(message),
    });
    this.#connection.update(encodeMessage("agentStatus", { agent }, { state: "online" }));
  }

  /** Returns the drive's name in topics: its serial, unless sharing that would let one verdict hide another. */
  present(inventory: Inventory): string {
    const { serial, address } = inventory;
    let drive = serial;
    while (drive === "" || this.#taken.has(drive)) drive += `@${address}`;
    if (drive !== serial) this.#logger.warn({ address, serial, drive }, "the serial number is empty or not unique");
    this.#taken.add(drive);
    this.inventory(drive, inventory);
    this.#connection.update(encodeMessage("driveStatus", this.#names(drive), { state: "online", at: this.#now() }));
    return drive;
  }

  absent(drive: string, reason: Reason): void {
    this.#taken.delete(drive);
    for (const publication of this.#absence(drive, reason)) this.#connection.update(publication);
  }

  inventory(drive: string, inventory: Inventory): void {
    this.#connection.update(encodeMessage("inventory", this.#names(drive), { ...inventory, at: this.#now() }));
  }

  health(drive: string, health: Health, smart: DatedCounters | undefined): void {
    this.#connection.update(encodeMessage("health", this.#names(drive), { ...smart, ...health, at: this.#now() }));
  }

  attestation(drive: string, verdict: Verdict, evidence?: Evidence): void {
    const [names, at] = [this.#names(drive), this.#now()];
    this.#connection.update(encodeMessage("attestation", names, { ...verdict, at }));
    if (evidence) this.#connection.update(encodeMessage("evidence", names, { ...encodeEvidence(evidence), at }));
  }

  close(): Promise<void> {
    return this.#connection.close();
  }

  /** The broker still holds an earlier run's verdict on a drive that was pulled while the agent was down. */
  #retireLeftover(message: Message): void {
    if (message.kind !== "driveStatus" || message.payload.state === "offline") return;
    const { drive } = message.names;
    if (this.#connection.retains(topicOf("driveStatus", this.#names(drive)))) return;
    for (const publication of this.#absence(drive, NOT_FOUND)) {
      this.#connection
        .publish(publication)
        .catch((error) => this.#logger.warn({ drive, reason: messageOf(error) }, "cannot withdraw an old verdict"));
    }
  }

  /** The verdict goes first, so that nobody sees an offline drive that passes. */
  #absence(drive: string, reason: Reason): Publication[] {
    const [names, at] = [this.#names(drive), this.#now()];
    return [
      encodeMessage("attestation", names, { ...unknownVerdict(reason), at }),
      encodeMessage("driveStatus", names, { state: "offline", at }),
    ];
  }

  #names(drive: string) {
    return { agent: this.#agent, drive };
  }

  #now(): string {
    return new Date(this.#clock.now()).toISOString();
  }
}
