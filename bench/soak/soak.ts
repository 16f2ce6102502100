import { FakeClock } from "../../test/support/fake-clock.ts";
import { startFleet } from "./fleet.ts";
import { LATEST_MS } from "./noise.ts";
import { Oracle } from "./oracle.ts";
import { Tally } from "./tally.ts";

const DAY_MS = 86_400_000;
const SWEEP_MS = 5000;
const SAMPLES = 20;
/** Growth is measured from this sample to the last. */
const BASE_SAMPLE = 5;
/** Compiled code and caches grow until about then, so a short run can show only a large leak. */
const WARM_ATTESTATIONS = 20_000;
const MAX_HEAP_GROWTH_BYTES = { warm: 1_500_000, cold: 8_000_000 };
const MAX_TIMERS_FOR_A_BAY = 12;
/** A fleet that gives no evidence for this long never will. */
const STALLED_MS = 600_000;

export interface SoakOptions {
  seed: string;
  attestations: number;
  log(line: string): void;
}

/** Runs until that many attestations have given evidence, and then until each bay has ended its round. */
export async function soak({ seed, attestations, log }: SoakOptions) {
  // The certificates are made now. The verifier's nonces turn with the time of day, so every run starts at midnight.
  const clock = new FakeClock(Math.ceil(Date.now() / DAY_MS) * DAY_MS);
  const site = { seed, clock, oracle: new Oracle(clock, log), packets: new Tally(), incidents: new Tally() };
  const { oracle, packets, incidents } = site;
  const fleet = await startFleet(site);
  const heapBytes: number[] = [];
  let progress = { attestations: 0, at: 0 };
  let [mostTimers, ended] = [0, false];

  const goOn = () => oracle.attestations < attestations && clock.monotonic() - progress.at < STALLED_MS;
  void Promise.all(fleet.bays.map((bay) => bay.run(goOn))).then(() => {
    ended = true;
  });
  while (!ended) {
    await clock.advance(SWEEP_MS);
    oracle.sweep();
    mostTimers = Math.max(mostTimers, clock.pendingTimers);
    if (oracle.attestations > progress.attestations)
      progress = { attestations: oracle.attestations, at: clock.monotonic() };
    if (heapBytes.length === SAMPLES || oracle.attestations < ((heapBytes.length + 1) * attestations) / SAMPLES)
      continue;
    heapBytes.push(heapAfterCollection());
    log(
      `${oracle.attestations} attestations, ${heapBytes.at(-1)} bytes of heap, ${clock.pendingTimers} timers, ${cpuSeconds()} s of CPU`,
    );
  }
  const simulatedHours = Number((clock.monotonic() / 3_600_000).toFixed(1));
  await clock.run(fleet.stop());
  await clock.advance(LATEST_MS);

  const heapGrowthBytes = (heapBytes.at(-1) ?? 0) - (heapBytes.slice(0, BASE_SAMPLE).at(-1) ?? 0);
  if (oracle.attestations < attestations) oracle.violation("the agents stopped attesting", progress);
  const warmth = (attestations * BASE_SAMPLE) / SAMPLES >= WARM_ATTESTATIONS ? "warm" : "cold";
  if (heapGrowthBytes > MAX_HEAP_GROWTH_BYTES[warmth]) oracle.violation("the heap grows", { heapGrowthBytes });
  if (mostTimers > MAX_TIMERS_FOR_A_BAY * fleet.bays.length) oracle.violation("timers pile up", { mostTimers });
  if (clock.pendingTimers > 0) oracle.violation("timers outlive the services", { timers: clock.pendingTimers });
  return {
    ...{ seed, attestations: oracle.attestations, simulatedHours, cpuSeconds: cpuSeconds() },
    ...{ packets, incidents, verdicts: oracle.verdicts, checkedAfterCalm: oracle.settled },
    ...{ longestStalePassMs: oracle.longestStaleMs, heapBytes, heapGrowthBytes, mostTimers },
    violations: Object.values(oracle.violations.toJSON()).reduce((sum, count) => sum + count, 0),
    violationsByKind: oracle.violations,
  };
}

function cpuSeconds(): number {
  const { user, system } = process.cpuUsage();
  return Math.round((user + system) / 1e6);
}

function heapAfterCollection(): number {
  if (!globalThis.gc) throw new Error("the soak needs node --expose-gc");
  // The second collection frees the buffers of what the first one found.
  globalThis.gc();
  globalThis.gc();
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return heapUsed + arrayBuffers;
}
