import type { UnsignedIdentity } from "../../attest/evidence.ts";
import type { Verdict } from "../../attest/verdict.ts";
import type { HealthReport } from "../../fleet/payloads/agent.ts";
import type { Counters, DriveHandle, MonitorContext, MonitorSettings } from "./context.ts";
import { KnownDrives } from "./known-drives.ts";
import { DEFAULT_LINK_CONCURRENCY, type LinkLanes, lanesFor, linkOf } from "./link-limit.ts";
import { Monitor, type Shared } from "./monitor.ts";
import { Roster } from "./roster.ts";

export type { MonitorContext, MonitorSettings };

const SPREAD_MS = { forEachDrive: 100, atMost: 60_000 };
const BUSY = { code: "pending", message: "the drive is busy, and has not been attested since the reload" };
const REMOVED = { code: "removed", message: "its address is no longer listed" };

/** One address. All but the counters and `polledAt` is missing while no drive is online there. */
export interface Snapshot extends Counters {
  address: string;
  online: boolean;
  name: string | undefined;
  identity: UnsignedIdentity | undefined;
  /** Missing, too, while the last poll gave no reading. */
  health: HealthReport | undefined;
  verdict: Verdict | undefined;
  /** Milliseconds since 1970. */
  polledAt: number | undefined;
  attestedAt: number | undefined;
}

/** Watches any number of addresses. It waits for no drive. */
export class Monitors {
  readonly #shared: Shared;
  readonly #monitors = new Map<string, Monitor>();
  readonly #links = new Map<string, LinkLanes>();
  readonly #stopping = new Set<Promise<void>>();
  #stopped = false;

  constructor(context: MonitorContext) {
    const known = new KnownDrives(context.state, context.clock);
    this.#shared = { context: { ...context }, known, roster: new Roster(context.reporter.emit) };
    context.nonces?.serve(() => [...this.#monitors.values()].flatMap(({ occupant }) => occupant ?? []));
  }

  /** A drive whose address is left out goes offline at once. The others are not disturbed. */
  setAddresses(addresses: Iterable<string>): void {
    if (this.#stopped) return;
    const wanted = new Set(addresses);
    for (const [address, monitor] of this.#monitors) {
      if (wanted.has(address)) continue;
      this.#monitors.delete(address);
      const stopping = monitor.stop(REMOVED).finally(() => this.#stopping.delete(stopping));
      this.#stopping.add(stopping);
    }
    for (const address of wanted) {
      if (this.#monitors.has(address)) continue;
      this.#monitors.set(address, new Monitor(address, this.#lanesOf(address), this.#shared));
    }
  }

  /** Any `attestOptions` but the very object in use counts as new, and has every drive attested again. */
  reconfigure(settings: MonitorSettings): void {
    const { context } = this.#shared;
    const { intervals, attestOptions, thresholds, linkConcurrency, mtu, quirks } = settings;
    const before = { ...context };
    Object.assign(context, { intervals, attestOptions, thresholds, linkConcurrency, mtu, quirks });
    const soon = (ms: number) => ms * context.random();
    for (const { polling, occupant } of this.#monitors.values()) {
      if (intervals.health < before.intervals.health) polling.within(soon(intervals.health));
      if (intervals.smart < before.intervals.smart) occupant?.logs.within(soon(intervals.smart));
      if (intervals.attest < before.intervals.attest) occupant?.attestation.within(soon(intervals.attest));
    }
    if (attestOptions === before.attestOptions) return;
    for (const { isLent, occupant } of this.#monitors.values()) if (isLent) occupant?.attester.withdraw(BUSY);
    this.attestAllSoon();
  }

  /** Spread evenly over a minute at most. Verdicts stand meanwhile. */
  attestAllSoon(): void {
    const gapMs = Math.min(SPREAD_MS.forEachDrive, SPREAD_MS.atMost / this.#monitors.size);
    for (const [index, { occupant }] of [...this.#monitors.values()].entries()) {
      occupant?.attestation.within(index * gapMs);
    }
  }

  /** For when the address has been given out anew, so that another drive may have it. */
  reidentify(address: string): void {
    const monitor = this.#monitors.get(address);
    monitor?.occupant?.reidentify();
    monitor?.polling.within(0);
  }

  /** Every online drive that claims the serial. */
  find(serial: string): DriveHandle[] {
    return this.#shared.roster.claimants(serial);
  }

  snapshots(): Snapshot[] {
    return [...this.#monitors.values()].map(({ address, occupant, polledAt, counters }) => ({
      address,
      online: occupant !== undefined,
      name: occupant?.name,
      identity: occupant?.identity,
      health: occupant?.health,
      verdict: occupant?.verdict(),
      polledAt,
      attestedAt: occupant?.attester.attestedAt,
      ...counters,
    }));
  }

  /** Publishes nothing. Close the state folder after it. */
  async stop(): Promise<void> {
    this.#stopped = true;
    const stopping = [...this.#monitors.values()].map((monitor) => monitor.stop());
    await Promise.all([...stopping, ...this.#stopping, this.#shared.known.close()]);
  }

  #lanesOf(address: string): LinkLanes {
    const { context } = this.#shared;
    const link = linkOf(address);
    const limit = () => context.linkConcurrency ?? DEFAULT_LINK_CONCURRENCY;
    const lanes = this.#links.get(link) ?? lanesFor(context.clock, limit);
    this.#links.set(link, lanes);
    return lanes;
  }
}
