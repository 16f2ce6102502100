import type { UnsignedIdentity } from "../attest/evidence.ts";
import { unknownVerdict, type Verdict } from "../attest/verdict.ts";
import { type AttestOptions, attestDrive } from "../drive/attest.ts";
import { Drive } from "../drive/drive.ts";
import { type Health, readHealth, readSmart } from "../drive/health.ts";
import { readIdentity, readInventory } from "../drive/inventory.ts";
import type { Logger } from "../fleet/logger.ts";
import { Backoff } from "../wire/backoff.ts";
import { type Clock, Deadline } from "../wire/clock.ts";
import { messageOf, RefusedError, SidebandError } from "../wire/errors.ts";
import type { AgentConfig } from "./config.ts";
import type { DatedCounters, Reporter } from "./reporter.ts";
import { Schedule } from "./schedule.ts";

/** A busy drive sometimes skips a command, so one miss means nothing. */
const MISSES_UNTIL_OFFLINE = 3;
const LONGEST_PROBE_WAIT_MS = 30_000;
const FIRST_ATTEST_RETRY_MS = 10_000;

export interface MonitorContext {
  clock: Clock;
  logger: Logger;
  reporter: Pick<Reporter, "present" | "absent" | "inventory" | "health" | "attestation">;
  intervals: AgentConfig["intervals"];
  attestOptions: AttestOptions;
  openDrive(address: string, options: { clock: Clock }): Promise<Drive>;
}

/** What is known of the drive that is online at an address. It is dropped whole when the drive goes. */
interface Occupant {
  name: string;
  identity: UnsignedIdentity;
  health?: Health | undefined;
  smart?: DatedCounters | undefined;
  smartTried?: boolean;
  verdict?: Verdict["verdict"];
}

type JobName = "health" | "smart" | "attest";

/** Watches one address. Monitors never wait for each other. */
export class Monitor {
  readonly #address: string;
  readonly #context: MonitorContext;
  readonly #schedule: Schedule<JobName>;
  readonly #probeWait: Backoff;
  readonly #attestRetry: Backoff;
  readonly #failing = new Set<JobName>();
  /** Slow work that waits for the drive to be identified. */
  readonly #postponed = new Set<JobName>();
  #drive: Drive | undefined;
  #occupant: Occupant | undefined;
  /** The address may now belong to another drive, so the next poll identifies it again. */
  #inDoubt = true;
  #misses = 0;
  #stopped = false;

  constructor(address: string, context: MonitorContext) {
    this.#address = address;
    this.#context = context;
    this.#probeWait = new Backoff(context.intervals.health, LONGEST_PROBE_WAIT_MS);
    this.#attestRetry = new Backoff(FIRST_ATTEST_RETRY_MS, context.intervals.attest);
    this.#schedule = new Schedule(context.clock, {
      health: () => this.#poll(),
      smart: () => this.#whenIdentified("smart", (drive, occupant) => this.#readSmart(drive, occupant)),
      attest: () => this.#whenIdentified("attest", (drive, occupant) => this.#attest(drive, occupant)),
    });
    this.#schedule.runSoon("health");
  }

  async stop(): Promise<void> {
    this.#stopped = true;
    this.#schedule.stop();
    await this.#closeDrive();
  }

  async #poll(): Promise<number> {
    const { clock, intervals, openDrive } = this.#context;
    const nextPoll = new Deadline(clock, intervals.health);
    try {
      this.#drive ??= await openDrive(this.#address, { clock });
      const drive = this.#drive;
      const health = await this.#readHealth(drive);
      const occupant = this.#occupant && !this.#inDoubt ? this.#occupant : await this.#identify(drive);
      this.#misses = 0;
      this.#probeWait.reset();
      occupant.health = health;
      if (health) this.#failing.delete("health");
      // The first message waits for the counters, which are read next.
      if (occupant.smartTried) this.#reportHealth(occupant);
      return intervals.health;
    } catch (error) {
      return await this.#miss(error, nextPoll);
    } finally {
      if (this.#stopped) await this.#closeDrive();
    }
  }

  /** Never retried: the next poll is the retry. A refusal gives no reading, but shows that the drive is there. */
  async #readHealth({ address, settings, ports }: Drive): Promise<Health | undefined> {
    try {
      return await readHealth(new Drive(address, { ...settings, retries: 0 }, ports));
    } catch (error) {
      if (!(error instanceof RefusedError)) throw error;
      this.#noteFailure("health", error);
      return undefined;
    }
  }

  async #miss(error: unknown, nextPoll: Deadline): Promise<number> {
    this.#noteFailure("health", error);
    this.#inDoubt = true;
    // The wait for a reply counts towards the interval, so that a dead drive is known sooner.
    if (++this.#misses < MISSES_UNTIL_OFFLINE) return nextPoll.remainingMs;
    this.#vacate("unreachable", `the drive missed ${MISSES_UNTIL_OFFLINE} polls: ${messageOf(error)}`);
    await this.#closeDrive();
    return this.#probeWait.next();
  }

  async #identify(drive: Drive): Promise<Occupant> {
    const { reporter, logger } = this.#context;
    drive.forget();
    const inventory = await readInventory(drive);
    if (this.#occupant?.identity.serial !== inventory.serial) {
      this.#vacate("replaced", `another drive now answers at ${this.#address}`);
    }
    if (!this.#occupant || !isSame(this.#occupant.identity, inventory)) {
      const name = this.#occupant?.name;
      if (name !== undefined) {
        reporter.attestation(name, unknownVerdict({ code: "changed", message: "the firmware or model changed" }));
        reporter.inventory(name, inventory);
      }
      this.#occupant = { name: name ?? reporter.present(inventory), identity: inventory };
      logger.info(inventory, "drive online");
      this.#attestRetry.reset();
      this.#postponed.add("smart").add("attest");
    }
    this.#inDoubt = false;
    this.#schedule.runSoon(...this.#postponed);
    this.#postponed.clear();
    return this.#occupant;
  }

  #vacate(code: string, message: string): void {
    if (!this.#occupant || this.#stopped) return;
    const { name } = this.#occupant;
    this.#occupant = undefined;
    this.#context.reporter.absent(name, { code, message });
    this.#context.logger.warn({ address: this.#address, drive: name, reason: message }, "drive offline");
  }

  async #whenIdentified(job: JobName, work: (drive: Drive, occupant: Occupant) => Promise<number>): Promise<number> {
    if (this.#drive && this.#occupant && !this.#inDoubt) return work(this.#drive, this.#occupant);
    this.#postponed.add(job);
    return Number.POSITIVE_INFINITY;
  }

  async #readSmart(drive: Drive, occupant: Occupant): Promise<number> {
    const smartAt = new Date(this.#context.clock.now()).toISOString();
    occupant.smart = undefined;
    try {
      // New firmware, or a swap between two polls, would otherwise show only at the next attestation.
      this.#inDoubt = !isSame(occupant.identity, await readIdentity(drive));
      if (!this.#inDoubt) occupant.smart = { ...(await readSmart(drive)), smartAt };
      this.#failing.delete("smart");
    } catch (error) {
      this.#noteFailure("smart", error);
    }
    if (!occupant.smartTried) this.#reportHealth(occupant);
    occupant.smartTried = true;
    return this.#context.intervals.smart;
  }

  async #attest(drive: Drive, occupant: Occupant): Promise<number> {
    const { reporter, logger, intervals, attestOptions } = this.#context;
    let { verdict, evidence } = await attestDrive(drive, attestOptions).catch((error) => {
      this.#noteFailure("attest", error);
      return { verdict: unknownVerdict({ code: "agent-error", message: messageOf(error) }), evidence: undefined };
    });
    if (evidence && !(evidence.identity && isSame(occupant.identity, evidence.identity))) {
      verdict = unknownVerdict({ code: "changed", message: "the drive that answered did not give the same identity" });
      evidence = undefined;
      this.#inDoubt = true;
    }
    if (this.#stopped) return intervals.attest;
    reporter.attestation(occupant.name, verdict, evidence);
    if (verdict.verdict !== occupant.verdict) {
      const fields = {
        address: this.#address,
        drive: occupant.name,
        verdict: verdict.verdict,
        reasons: verdict.reasons,
      };
      logger[verdict.reasons.length > 0 ? "warn" : "info"](fields, "new verdict");
    }
    occupant.verdict = verdict.verdict;
    if (verdict.verdict === "unknown") return this.#attestRetry.next();
    this.#attestRetry.reset();
    return intervals.attest;
  }

  #reportHealth({ name, health, smart }: Occupant): void {
    if (health) this.#context.reporter.health(name, health, smart);
  }

  /** Logs the first of a run of failures. */
  #noteFailure(job: JobName, error: unknown): void {
    if (this.#failing.has(job) || this.#stopped) return;
    this.#failing.add(job);
    const known = error instanceof SidebandError ? error : undefined;
    const fields = { address: this.#address, job, code: known?.code, reason: messageOf(error), hint: known?.hint };
    this.#context.logger[known ? "warn" : "error"](fields, "a read failed");
  }

  async #closeDrive(): Promise<void> {
    const drive = this.#drive;
    this.#drive = undefined;
    await drive?.close().catch((error) => this.#noteFailure("health", error));
  }
}

function isSame(a: UnsignedIdentity, b: UnsignedIdentity): boolean {
  return a.serial === b.serial && a.model === b.model && a.firmware === b.firmware;
}
