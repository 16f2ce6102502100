// `npm run fuzz`: bundles the targets, runs them in a worker, and watches it. docs/architecture.md has the options.
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { parseArgs } from "node:util";
import { Worker } from "node:worker_threads";
import { build } from "esbuild";
import { BUNDLING } from "../../scripts/bundling.js";
import { coverageRows } from "./coverage.js";

const HEAP_MB = 512;

const { values: options } = parseArgs({
  options: {
    seconds: { type: "string", default: "60" },
    seed: { type: "string", default: String(Date.now() % 1_000_000) },
    target: { type: "string", multiple: true },
    runs: { type: "string" },
    case: { type: "string" },
    hang: { type: "string", default: "30" },
    coverage: { type: "boolean" },
    table: { type: "string", default: "test/fuzz/targets/index.ts" },
  },
});

function refuse(message) {
  console.error(message);
  process.exit(2);
}

const [seconds, seed, runs, hang] = ["seconds", "seed", "runs", "hang"].map((name) => {
  if (options[name] === undefined) return undefined;
  return /^\d+$/.test(options[name]) ? Number(options[name]) : refuse(`--${name} must be a whole number`);
});
if (options.case && options.target?.length !== 1) refuse("--case needs one --target");

function fail({ name, input, why }) {
  const which = input ? ` --case '${JSON.stringify(input)}'` : "";
  console.error(
    `\n${name} failed: ${why}\nReplay it: npm run fuzz -- --target ${name}${runs ? " --runs 1" : ""}${which}\n`,
  );
  process.exitCode = 1;
}

function watch(worker) {
  return new Promise((done) => {
    let current = { name: "start-up" };
    const end = (why, ranges) => {
      if (why) fail({ ...current, why });
      clearTimeout(watchdog);
      worker.removeAllListeners("exit");
      done(ranges);
    };
    const watchdog = setTimeout(() => end(`no result in ${hang} s`), hang * 1000);
    worker.on("error", (error) => end(error.stack));
    worker.on("exit", () => end("it waits for something that can never come"));
    worker.on("message", ({ started, tally, failure, usage, finished, ranges }) => {
      watchdog.refresh();
      current = started ?? current;
      if (failure) fail(failure);
      if (usage) {
        console.error(usage);
        process.exitCode = 2;
      }
      if (usage || finished) end(undefined, ranges);
      if (!tally) return;
      const { name, samples, cases, accepted, slowestMs } = tally;
      const counts = `${samples} samples, ${cases} cases, ${accepted} accepted, slowest ${slowestMs} ms`;
      console.log(`${name.padEnd(16)} ${samples > 0 ? counts : "skipped: it needs the reference data"}`);
    });
  });
}

const folder = mkdtempSync(join(tmpdir(), "sideband-fuzz-"));
try {
  const bundle = join(folder, "fuzz.mjs");
  const contents = `import { fuzzAll } from "./test/fuzz/worker.ts";
    import { TARGETS } from ${JSON.stringify(resolve(options.table))};
    await fuzzAll(TARGETS);`;
  await build({
    ...BUNDLING,
    stdin: { contents, resolveDir: "." },
    outfile: bundle,
  });
  console.log(`seed ${seed}`);
  const worker = new Worker(new URL("thread.js", import.meta.url), {
    workerData: {
      seed,
      seconds,
      runs,
      folder,
      names: options.target,
      bundle,
      coverage: options.coverage,
      replay: options.case && JSON.parse(options.case),
    },
    // The main thread's stack, so that deep input overflows here if it would there.
    resourceLimits: { maxOldGenerationSizeMb: HEAP_MB, stackSizeMb: 1 },
  });
  const ranges = await watch(worker);
  if (ranges) console.log(coverageRows(ranges, bundle).join("\n"));
  await worker.terminate();
} finally {
  rmSync(folder, { recursive: true, force: true });
}
