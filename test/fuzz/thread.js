// The worker's entry. V8 counts blocks only in code that it compiles after counting has begun.
import { Session } from "node:inspector/promises";
import { pathToFileURL } from "node:url";
import { parentPort, workerData } from "node:worker_threads";

const bundle = pathToFileURL(workerData.bundle).href;
const session = workerData.coverage && new Session();
if (session) {
  session.connect();
  await session.post("Profiler.enable");
  await session.post("Profiler.startPreciseCoverage", { callCount: true, detailed: true });
}
await import(bundle);
const scripts = session ? (await session.post("Profiler.takePreciseCoverage")).result : [];
const ranges = scripts.find(({ url }) => url === bundle)?.functions.flatMap((each) => each.ranges);
parentPort.postMessage({ finished: true, ranges });
