// Runs the cases. It names each one to run.js first, which outlives a hang or a lack of memory here.
import { inspect } from "node:util";
import { getHeapStatistics } from "node:v8";
import { parentPort, workerData } from "node:worker_threads";
import fc from "fast-check";
import { SidebandError } from "../../src/wire/errors.ts";
import { type Case, cases, pick } from "./edits.ts";
import type { Target } from "./target.ts";

const MAX_BUFFER_GROWTH = 300 * 2 ** 20;
const SHRINK_MS = 5000;

const { seed, seconds, runs, names, replay } = workerData;
const tell = (message) => parentPort.postMessage(message);

async function isAccepted(target: Target, samples: unknown[], { sample, edits }: Case): Promise<boolean> {
  const before = getHeapStatistics().external_memory;
  let accepted = false;
  try {
    accepted = (await target.run(pick(samples, sample), edits)) !== false;
  } catch (error) {
    if (!(error instanceof SidebandError)) throw error;
  }
  const growth = getHeapStatistics().external_memory - before;
  if (growth > MAX_BUFFER_GROWTH) throw new Error(`one input took ${growth} bytes of buffers`);
  return accepted;
}

async function fuzz(name: string, target: Target, ms: number) {
  tell({ started: { name } });
  const few = runs !== undefined;
  const samples = (await target.samples(few)).slice(0, few ? 1 : undefined);
  const tally = { name, samples: samples.length, cases: 0, accepted: 0, slowestMs: 0 };
  if (samples.length === 0) return tell({ tally });

  async function attempt(input: Case) {
    tell({ started: { name, input } });
    const start = performance.now();
    if (await isAccepted(target, samples, input)) tally.accepted++;
    tally.cases++;
    tally.slowestMs = Math.max(tally.slowestMs, Math.round(performance.now() - start));
  }

  const failed = (input, error) => tell({ failure: { name, input, why: inspect(error).slice(0, 1500) } });
  const unedited = { sample: 0, edits: [] };
  try {
    await attempt(replay ?? unedited);
    if (!replay && tally.accepted === 0) throw new Error("the first sample is refused without any edit");
  } catch (error) {
    return failed(replay ?? unedited, error);
  }

  const end = performance.now() + ms;
  for (let batch = 0; !replay && (few ? batch === 0 : performance.now() < end); batch++) {
    let firstFailure = Infinity;
    const property = fc.asyncProperty(cases, async (input) => {
      if (performance.now() > firstFailure + SHRINK_MS) return;
      await attempt(input).catch((error) => {
        firstFailure = Math.min(firstFailure, performance.now());
        throw error;
      });
    });
    const outcome = await fc.check(property, { seed: seed + batch * 7919, numRuns: runs ?? 25 });
    if (!outcome.failed) continue;
    failed(outcome.counterexample[0], outcome.errorInstance);
    break;
  }
  tell({ tally });
}

export async function fuzzAll(targets: Record<string, Target>) {
  const chosen = names ?? Object.keys(targets);
  const unknown = chosen.filter((name) => !Object.hasOwn(targets, name));
  if (unknown.length > 0) {
    return tell({
      usage: `There is no target ${unknown.join(", ")}. Choose from: ${Object.keys(targets).join(", ")}.`,
    });
  }
  for (const name of chosen) await fuzz(name, targets[name], (1000 * seconds) / chosen.length);
}
