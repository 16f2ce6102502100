import { Cns, identify } from "../nvme/commands.ts";
import { equalBytes } from "../wire/bytes.ts";
import { Deadline } from "../wire/clock.ts";
import { InputError, messageOf, SidebandError } from "../wire/errors.ts";
import type { Drive } from "./drive.ts";
import { readHealth, readSmart } from "./health.ts";

/** Each read gives the bytes that must be the same every time, if it has any. */
const READS = {
  "id-ctrl": async (drive: Drive) => (await (await drive.admin()).submit(identify({ cns: Cns.controller }))).data,
  "smart-log": async (drive: Drive) => void (await readSmart(drive)),
  health: async (drive: Drive) => void (await readHealth(drive)),
} satisfies Record<string, (drive: Drive) => Promise<Uint8Array | undefined>>;

export type PerfRead = keyof typeof READS;
export const PERF_READS = Object.keys(READS) as PerfRead[];
export const MAX_PERF_COMMANDS = 1_000_000;
/** A drive that has stopped answering would only spend the time on time-outs. */
const MAX_ERRORS_IN_A_ROW = 3;

export interface PerfPlan {
  read: PerfRead;
  durationMs: number;
  count: number;
  verify: boolean;
}

export interface Samples {
  latenciesMs: number[];
  elapsedMs: number;
  errors: number;
  mismatches: number;
  firstError?: string | undefined;
}

/** Repeats one read until the plan's time or count is spent. Open the drive without retries, so that each loss counts. */
export async function sample(drive: Drive, { read, durationMs, count, verify }: PerfPlan): Promise<Samples> {
  const { clock } = drive.settings;
  const samples: Samples = { latenciesMs: [], elapsedMs: 0, errors: 0, mismatches: 0 };
  const [began, deadline] = [clock.monotonic(), new Deadline(clock, durationMs)];
  let first: Uint8Array | undefined;
  let errorsInARow = 0;
  for (let done = 0; done < count && deadline.remainingMs > 0 && errorsInARow < MAX_ERRORS_IN_A_ROW; done++) {
    try {
      // Finding the controller is no part of the first command's latency.
      if (read !== "health") await drive.admin();
      const start = clock.monotonic();
      const bytes = await READS[read](drive);
      samples.latenciesMs.push(clock.monotonic() - start);
      errorsInARow = 0;
      first ??= bytes;
      if (verify && first && bytes && !equalBytes(first, bytes)) samples.mismatches++;
    } catch (error) {
      if (!(error instanceof SidebandError) || error instanceof InputError) throw error;
      samples.errors++;
      errorsInARow++;
      samples.firstError ??= messageOf(error);
    }
  }
  return { ...samples, elapsedMs: clock.monotonic() - began };
}

export interface PerfSummary {
  commands: number;
  errors: number;
  mismatches: number;
  commandsPerSecond: number;
  /** By nearest rank. Null where no command succeeded. */
  latencyMs: Record<"min" | "p50" | "p90" | "p99" | "max", number> | null;
  firstError?: string | undefined;
}

/** Of drives that were sampled at the same time. */
export function summarize(all: readonly Samples[]): PerfSummary {
  const sorted = Float64Array.from(all.flatMap(({ latenciesMs }) => latenciesMs)).sort();
  const round = (value: number): number => Math.round(1000 * value) / 1000;
  const at = (percent: number): number =>
    round(sorted[Math.max(0, Math.ceil((percent * sorted.length) / 100) - 1)] ?? 0);
  const elapsedMs = Math.max(...all.map((samples) => samples.elapsedMs));
  return {
    commands: sorted.length,
    errors: all.reduce((sum, { errors }) => sum + errors, 0),
    mismatches: all.reduce((sum, { mismatches }) => sum + mismatches, 0),
    commandsPerSecond: elapsedMs > 0 ? round((1000 * sorted.length) / elapsedMs) : 0,
    latencyMs: sorted.length > 0 ? { min: at(0), p50: at(50), p90: at(90), p99: at(99), max: at(100) } : null,
    firstError: all.find(({ firstError }) => firstError)?.firstError,
  };
}
