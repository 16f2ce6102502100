import type { Evidence, UnsignedIdentity } from "../../attest/evidence.ts";
import { isPass, type Reason, unknownVerdict, type Verdict } from "../../attest/verdict.ts";
import { attestDrive } from "../../drive/attest.ts";
import type { Drive } from "../../drive/drive.ts";
import { messageOf } from "../../wire/errors.ts";
import type { Station } from "./context.ts";
import { NOT_ATTESTED } from "./reporter.ts";
import type { Challenge } from "./verifier-nonces.ts";

/** The drive answered, and said that it cannot attest. */
const NO_SPDM = ["no-spdm", "spdm-no-signed-measurements", "spdm-no-certificate"];

export function isSame(a: UnsignedIdentity, b: UnsignedIdentity): boolean {
  return a.serial === b.serial && a.model === b.model && a.firmware === b.firmware;
}

/** Holds one online drive's verdict, and is the only way that it is published. */
export class Attester {
  /** When the verdict was last reached, in milliseconds since 1970. */
  attestedAt: number | undefined;
  readonly #name: string;
  readonly #station: Station;
  #verdict: Verdict | undefined;
  /** Counts the reasons to think that evidence already being gathered is out of date. */
  #doubts = 0;
  #alerted = false;

  constructor(name: string, station: Station) {
    this.#name = name;
    this.#station = station;
  }

  get verdict(): Verdict {
    return this.#verdict ?? unknownVerdict(NOT_ATTESTED);
  }

  /** Only a pass is withdrawn: a drive cannot shed `untrusted` by resetting. */
  withdraw(reason: Reason): void {
    this.#doubts++;
    if (isPass(this.verdict)) this.#publish(unknownVerdict(reason));
  }

  /** The drive has gone. The caller publishes that. Without a reason, the agent is stopping and says nothing. */
  end(reason?: Reason): void {
    this.#doubts++;
    if (reason) this.#record(unknownVerdict(reason));
    else this.#verdict = undefined;
  }

  /** Publishes a new verdict, unless it is `outdated` by the time it is reached, or a `stranger` gave the evidence. */
  async attest(
    drive: Drive,
    identity: UnsignedIdentity,
    challenge?: Challenge,
  ): Promise<"done" | "outdated" | "stranger"> {
    const { context, counters, failures } = this.#station;
    const [doubts, options] = [this.#doubts, context.attestOptions];
    counters.attestations++;
    const { verdict, evidence } = await attestDrive(
      drive,
      { ...options, keepConnection: true },
      challenge?.nonce,
    ).catch((error) => {
      failures.note("attest", error);
      return { verdict: unknownVerdict({ code: "agent-error", message: messageOf(error) }), evidence: undefined };
    });
    if (doubts !== this.#doubts || options !== context.attestOptions) return "outdated";
    if (evidence && !(evidence.identity && isSame(identity, evidence.identity))) return "stranger";
    if (evidence) failures.clear("attest");
    this.attestedAt = context.clock.now();
    this.#publish(verdict, evidence, challenge);
    this.#watchForLoss(identity.serial, verdict);
    return "done";
  }

  #watchForLoss(serial: string, { measurements, reasons }: Verdict): void {
    const { known, context, address } = this.#station;
    if (measurements.length > 0) {
      known.note(serial, { attested: true });
      this.#alerted = false;
    }
    const reason = reasons.find(({ code }) => NO_SPDM.includes(code));
    if (!reason || this.#alerted || !known.get(serial)?.attested) return;
    this.#alerted = true;
    const message = `${this.#name} has attested before, and now cannot: ${reason.message}`;
    context.reporter.emit({ type: "spdm-lost", severity: "alert", drive: this.#name, message, serial, address });
  }

  #publish(verdict: Verdict, evidence?: Evidence, challenge?: Challenge): void {
    this.#station.context.reporter.attestation(this.#name, verdict, evidence, challenge?.parts);
    this.#record(verdict);
  }

  #record(verdict: Verdict): void {
    const { context, address } = this.#station;
    const before = this.#verdict;
    this.#verdict = verdict;
    if (verdict.verdict === before?.verdict) return;
    context.reporter.verdictChanged(this.#name, before, verdict);
    const fields = { address, drive: this.#name, verdict: verdict.verdict, reasons: verdict.reasons };
    context.logger[verdict.reasons.length > 0 ? "warn" : "info"](fields, "new verdict");
  }
}
