import type { Evidence } from "../../attest/evidence.ts";
import { encodeEvidence } from "../../attest/formats/document.ts";
import { type Reason, unknownVerdict, type Verdict } from "../../attest/verdict.ts";
import type { Inventory } from "../../drive/inventory.ts";
import type { Connection } from "../../fleet/mqtt/connection.ts";
import type { Subscription } from "../../fleet/mqtt/subscription.ts";
import type { HealthReport } from "../../fleet/payloads/agent.ts";
import type { Emit } from "../../fleet/payloads/events.ts";
import { encodeMessage, type Message, topicOf } from "../../fleet/topics.ts";
import type { Clock } from "../../wire/clock.ts";
import { isoTime } from "../../wire/time.ts";
import type { Challenge } from "./verifier-nonces.ts";

const NOT_FOUND: Reason = { code: "unreachable", message: "the agent has not found this drive since it started" };
export const NOT_ATTESTED: Reason = { code: "pending", message: "the drive has not been attested since it was found" };

export const MAX_DEPARTED = 4096;
const RETAINED = ["attestation", "health", "inventory", "driveStatus"] as const;

export type Outlet = Pick<Connection, "update" | "retains" | "withdraw">;

/** Turns what the agent learns of drives into messages. `drive` is always a name in topics. */
export class Reporter {
  readonly emit: Emit;
  readonly #agent: string;
  readonly #clock: Clock;
  readonly #connection: Outlet;
  /** The names of offline drives, oldest first. */
  readonly #departed = new Set<string>();

  constructor(agent: string, connection: Outlet, { clock, emit }: { clock: Clock; emit: Emit }) {
    this.emit = emit;
    this.#agent = agent;
    this.#clock = clock;
    this.#connection = connection;
  }

  /** The connection must subscribe to these, and pass what it gets to `receive`. At QoS 1 a broker would drop some. */
  static subscriptions(agent: string): Subscription[] {
    return [{ filter: topicOf("driveStatus", { agent }), qos: 0 }];
  }

  /** The broker may still hold an earlier run's verdict on a drive that was pulled or changed since. */
  receive(message: Message, retained: boolean): void {
    if (!retained || message.kind !== "driveStatus" || message.payload.state === "offline") return;
    const { drive } = message.names;
    if (this.#connection.retains(topicOf("attestation", this.#names(drive)))) return;
    if (this.#connection.retains(topicOf("driveStatus", this.#names(drive)))) {
      this.attestation(drive, unknownVerdict(NOT_ATTESTED));
      return;
    }
    this.#depart(drive, NOT_FOUND);
  }

  present(drive: string, inventory: Inventory): void {
    const { address, serial } = inventory;
    this.#departed.delete(drive);
    this.inventory(drive, inventory);
    this.#connection.update(encodeMessage("driveStatus", this.#names(drive), { state: "online", at: this.#now() }));
    const message = `${drive} is online at ${address}`;
    this.emit({ type: "presence", severity: "info", drive, message, state: "online", address, serial });
  }

  absent(drive: string, { address, serial }: Inventory, reason: Reason): void {
    this.#depart(drive, reason);
    const details = { state: "offline", address, serial, reason: reason.code };
    const message = `${drive} is offline: ${reason.message}`;
    this.emit({ type: "presence", severity: "warning", drive, message, ...details });
  }

  inventory(drive: string, inventory: Inventory): void {
    this.#connection.update(encodeMessage("inventory", this.#names(drive), { ...inventory, at: this.#now() }));
  }

  health(drive: string, health: HealthReport): void {
    this.#connection.update(encodeMessage("health", this.#names(drive), { ...health, at: this.#now() }));
  }

  attestation(drive: string, verdict: Verdict, evidence?: Evidence, nonceParts?: Challenge["parts"]): void {
    const [names, at] = [this.#names(drive), this.#now()];
    this.#connection.update(encodeMessage("attestation", names, { ...verdict, at }));
    if (evidence)
      this.#connection.update(encodeMessage("evidence", names, { ...encodeEvidence(evidence), ...nonceParts, at }));
  }

  /** `from` is missing for a drive's first verdict since it came online. */
  verdictChanged(drive: string, from: Verdict | undefined, { verdict: to, reasons }: Verdict): void {
    const severity = to === "untrusted" ? "alert" : to === "unknown" ? "warning" : "info";
    const message = `${drive} is ${to}${reasons[0] ? `: ${reasons[0].message}` : ""}`;
    const codes = [...new Set(reasons.map(({ code }) => code))];
    this.emit({ type: "verdict", severity, drive, message, from: from?.verdict ?? null, to, reasons: codes });
  }

  firmwareChanged(drive: string, from: string, to: string): void {
    const message = `${drive} now runs firmware ${to}, after ${from}`;
    this.emit({ type: "firmware", severity: "warning", drive, message, from, to });
  }

  /** A drive that gives a new serial each time must not fill the agent's memory, or the broker's. */
  #forgetOldest(): void {
    for (const drive of this.#departed) {
      if (this.#departed.size <= MAX_DEPARTED) return;
      this.#departed.delete(drive);
      for (const kind of RETAINED) this.#connection.withdraw(topicOf(kind, this.#names(drive)));
    }
  }

  /** The verdict goes first, so that nobody sees an offline drive that passes. */
  #depart(drive: string, reason: Reason): void {
    const [names, at] = [this.#names(drive), this.#now()];
    this.#connection.update(encodeMessage("attestation", names, { ...unknownVerdict(reason), at }));
    this.#connection.update(encodeMessage("driveStatus", names, { state: "offline", at }));
    this.#departed.add(drive);
    this.#forgetOldest();
  }

  #names(drive: string) {
    return { agent: this.#agent, drive };
  }

  #now(): string {
    return isoTime(this.#clock.now());
  }
}
