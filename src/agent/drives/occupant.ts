import type { Reason, Verdict } from "../../attest/verdict.ts";
import type { Drive } from "../../drive/drive.ts";
import type { Health } from "../../drive/health.ts";
import { type Inventory, readIdentity } from "../../drive/inventory.ts";
import type { HealthReport } from "../../fleet/payloads/agent.ts";
import { Backoff } from "../../wire/backoff.ts";
import { RefusedError } from "../../wire/errors.ts";
import { HealthTracker } from "../health/tracker.ts";
import { Attester, isSame } from "./attester.ts";
import type { DriveHandle, Station } from "./context.ts";
import { jittered, NEVER, Recurring } from "./schedule.ts";

const FIRST_ATTEST_RETRY_MS = 10_000;
const MAX_ATTEST_TRIES = 3;
const CHANGED: Reason = { code: "changed", message: "the drive no longer gives the identity that was attested" };
export const RESET: Reason = { code: "reset", message: "the drive was reset, and has not been attested since" };
const ASKED: Reason = { code: "changed", message: "the drive may have changed, and has not been attested since" };

/** The drive that is online at an address, and its slow work. It is dropped whole when the drive goes. */
export class Occupant implements DriveHandle {
  readonly name: string;
  readonly attester: Attester;
  readonly logs: Recurring;
  readonly attestation: Recurring;
  inventory: Inventory;
  health: HealthReport | undefined;
  readonly #station: Station;
  /** Slow work that waits for the drive to be identified. */
  readonly #postponed = new Set<Recurring>();
  #tracker: HealthTracker;
  #attestRetry: Backoff | undefined;
  #reading: Health | undefined;
  #powerCycles: string | undefined;
  #logsTried = false;
  #gone = false;

  constructor(name: string, inventory: Inventory, station: Station) {
    this.name = name;
    this.inventory = inventory;
    this.#station = station;
    this.attester = new Attester(name, station);
    this.#tracker = this.#newTracker();
    this.logs = this.#recurring("logs", (drive) => this.#readLogs(drive));
    this.attestation = this.#recurring("attest", (drive) => this.#attest(drive));
  }

  get address(): string {
    return this.#station.address;
  }

  get identity() {
    const { serial, model, firmware } = this.inventory;
    return { serial, model, firmware };
  }

  verdict(): Verdict {
    return this.attester.verdict;
  }

  run<T>(work: (drive: Drive) => Promise<T>): Promise<T> {
    return this.#station.slowly("remote", async () => {
      const drive = this.#gone ? undefined : this.#station.drive();
      const identity = drive && (await readIdentity(drive));
      if (identity && !isSame(identity, this.inventory)) this.#doubt(CHANGED);
      if (drive && !this.#gone && identity?.serial === this.inventory.serial) return work(drive);
      throw new RefusedError("drive-changed", `${this.name} is no longer at ${this.address}; nothing was run`);
    });
  }

  async attestNow(): Promise<Verdict> {
    for (let tries = 0; tries < MAX_ATTEST_TRIES && !this.#gone; tries++) {
      await this.#station.identify();
      const outcome = await this.#station.slowly("attest", async () => {
        const drive = this.#identifiedDrive();
        return drive && this.#attestOnce(drive);
      });
      if (outcome === "done") return this.verdict();
    }
    // An older pass must not be taken for the answer.
    this.#doubt({ code: "unreachable", message: "the drive could not be identified and attested when asked" });
    return this.verdict();
  }

  reidentify(): void {
    this.#doubt(ASKED);
  }

  recheck(): void {
    if (!this.#gone) void this.#station.identify();
  }

  /** The same serial has answered. With `afresh`, all that was known of it is read again. */
  identified(inventory: Inventory, afresh: boolean): void {
    const changed = !isSame(this.inventory, inventory);
    if (changed) this.attester.withdraw(CHANGED);
    if (changed || inventory.capacityBytes !== this.inventory.capacityBytes) {
      this.#station.context.reporter.inventory(this.name, inventory);
    }
    this.inventory = inventory;
    if (changed) [this.#tracker, this.#logsTried] = [this.#newTracker(), false];
    if (changed || afresh) {
      this.#attestRetry = undefined;
      this.#powerCycles = undefined;
      this.#station.events.stale = true;
      this.#postponed.add(this.logs).add(this.attestation);
    }
    for (const job of this.#postponed) job.within(0);
    this.#postponed.clear();
  }

  /** The first message waits for the counters, but for no longer than the next poll. */
  polled(reading: Health | undefined): void {
    const overdue = this.#reading !== undefined;
    this.#reading = reading;
    if (!reading) this.health = undefined;
    if (this.#logsTried || overdue) this.#reportHealth();
  }

  end(reason?: Reason): void {
    this.#gone = true;
    this.logs.stop();
    this.attestation.stop();
    this.attester.end(reason);
  }

  #doubt(reason: Reason): void {
    if (!this.#gone) this.#station.doubt(reason);
  }

  #identifiedDrive(): Drive | undefined {
    return this.#gone || !this.#station.isIdentified() ? undefined : this.#station.drive();
  }

  #recurring(kind: string, work: (drive: Drive) => Promise<number>): Recurring {
    const job: Recurring = new Recurring(this.#station.context.clock, () =>
      this.#station.slowly(kind, async () => {
        job.begin();
        const drive = this.#identifiedDrive();
        if (drive) return jittered(await work(drive), this.#station.context.random);
        this.#postponed.add(job);
        return NEVER;
      }),
    );
    return job;
  }

  async #readLogs(drive: Drive): Promise<number> {
    const { context, failures, events } = this.#station;
    try {
      // New firmware, or a swap that set no flag, would otherwise show only at the next attestation.
      if (!isSame(this.inventory, await readIdentity(drive))) this.#doubt(CHANGED);
      failures.clear("identify");
    } catch (error) {
      failures.note("identify", error);
    }
    if (!this.#identifiedDrive()) return 0;
    await this.#tracker.readSlow(drive);
    this.#watchPowerCycles();
    if (!this.#logsTried) this.#reportHealth();
    this.#logsTried = true;
    // Behind the attestation that is waiting, if one is.
    if (events.stale) void this.#station.slowly("events", async () => this.#identifiedDrive() && events.renew(drive));
    return context.intervals.smart;
  }

  /** Shows a loss of power in band, and where another reader has cleared the change flags. */
  #watchPowerCycles(): void {
    const now = this.#reading && this.#tracker.observe(this.#reading).powerCycles;
    if (now === undefined) return;
    if (now !== (this.#powerCycles ?? now)) this.#doubt(RESET);
    this.#powerCycles = now;
  }

  async #attest(drive: Drive): Promise<number> {
    const outcome = await this.#attestOnce(drive);
    const { attest } = this.#station.context.intervals;
    if (outcome === "outdated") return 0;
    if (outcome === "done" && this.verdict().verdict !== "unknown") {
      this.#attestRetry = undefined;
      return attest;
    }
    this.#attestRetry ??= new Backoff(FIRST_ATTEST_RETRY_MS, attest);
    return Math.min(this.#attestRetry.next(), attest);
  }

  async #attestOnce(drive: Drive): ReturnType<Attester["attest"]> {
    const challenge = this.#station.context.nonces?.challenge(this, this.inventory.serial);
    const outcome = await this.attester.attest(drive, this.inventory, challenge);
    if (outcome === "stranger") this.#doubt(CHANGED);
    return outcome;
  }

  #reportHealth(): void {
    if (!this.#reading || this.#gone) return;
    this.health = this.#tracker.observe(this.#reading);
    this.#station.context.reporter.health(this.name, this.health);
  }

  #newTracker(): HealthTracker {
    const { context } = this.#station;
    const { clock, logger, history } = context;
    return new HealthTracker(
      { name: this.name, firmware: this.inventory.firmware },
      {
        clock,
        logger,
        history,
        emit: (event) => this.#gone || context.reporter.emit(event),
        get thresholds() {
          return context.thresholds;
        },
      },
    );
  }
}
