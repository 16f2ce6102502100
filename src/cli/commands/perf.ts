import type { Drive } from "../../drive/drive.ts";
import { choice, integer, optional, toggle, withDefault } from "../../drive/parameters.ts";
import { MAX_PERF_COMMANDS, PERF_READS, type PerfSummary, sample, summarize } from "../../drive/perf.ts";
import { Exit, InputError } from "../../wire/errors.ts";
import { table } from "../../wire/table.ts";
import { defineCommand } from "../command.ts";
import { ADDRESS, addressOptions, withDrives } from "../open-address.ts";
import { withProgress } from "../progress.ts";

const DEFAULT_SECONDS = 5;
const MAX_SECONDS = 3600;

export const command = defineCommand({
  name: "perf",
  summary: "Measure commands a second and their latency, on several drives at once",
  example: "mctp:1,9 mctp:1,10 --time 10 --verify",
  positionals: [{ ...ADDRESS, many: true }],
  options: {
    command: withDefault(choice({ help: "the read to repeat" }, PERF_READS), "id-ctrl"),
    time: optional(
      integer({ help: `stop after this many seconds (default: ${DEFAULT_SECONDS}, without --count)` }, MAX_SECONDS, 1),
    ),
    count: optional(integer({ help: "stop after this many commands to each drive" }, MAX_PERF_COMMANDS, 1)),
    verify: toggle({ help: "check that each drive's repeated reads agree" }),
    ...addressOptions,
  },
  async run({ positionals: addresses, options }) {
    const { command: read, count, time = count ? MAX_SECONDS : DEFAULT_SECONDS, verify } = options;
    if (verify && read !== "id-ctrl") {
      throw new InputError("bad-argument", `--verify needs --command id-ctrl: ${read} changes as a drive works`);
    }
    const plan = { read, verify, durationMs: 1000 * time, count: count ?? MAX_PERF_COMMANDS };
    const measure = (drives: Drive[]) =>
      withProgress((show) => {
        show({ step: `Repeating ${read}` });
        return Promise.all(drives.map((drive) => sample(drive, plan)));
      });
    const samples = await withDrives(addresses, { ...options, retries: 0 }, measure);

    const drives = samples.map((one, index) => ({ address: addresses[index] ?? "", ...summarize([one]) }));
    const total = summarize(samples);
    const heading = ["DRIVE", "COMMANDS", "PER SECOND", "P50 MS", "P90 MS", "P99 MS", "MAX MS", "ERRORS", "MISMATCHES"];
    const rows = [...drives, { address: "total", ...total }].map((row) => [row.address, ...cellsOf(row, verify)]);
    return {
      json: () => ({ command: read, verified: verify, drives, total }),
      text: () => [table([heading, ...rows]), ...drives.flatMap(({ firstError }) => firstError ?? [])].join("\n"),
      exitStatus: total.mismatches > 0 ? Exit.no : total.errors > 0 ? Exit.noAnswer : Exit.ok,
    };
  },
});

function cellsOf({ commands, commandsPerSecond, latencyMs, errors, mismatches }: PerfSummary, verified: boolean) {
  const latencies = (["p50", "p90", "p99", "max"] as const).map((key) => latencyMs?.[key].toFixed(2) ?? "-");
  return [commands, commandsPerSecond.toFixed(1), ...latencies, errors, verified ? mismatches : "-"].map(String);
}
