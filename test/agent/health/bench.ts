import { History } from "../../../src/agent/health/history.ts";
import { DEFAULT_THRESHOLDS } from "../../../src/agent/health/thresholds.ts";
import { HealthTracker } from "../../../src/agent/health/tracker.ts";
import { readHealth } from "../../../src/drive/health.ts";
import { StateFolder } from "../../../src/fleet/state/state-folder.ts";
import { memoryStorage } from "../../../src/fleet/state/storage.ts";
import { simulated } from "../../support/sim.ts";

/** A tracker on a simulated drive, with a disk that counts its writes and outlives a restart. */
export async function tracked(options = {}) {
  const { clock, sim, drive } = await simulated(options);
  const [events, logs, problems, memory] = [[], [], [], memoryStorage()];
  const disk = {
    ...memory,
    writes: 0,
    full: false,
    async replace(name, bytes) {
      if (disk.full) throw new Error("no space left on device");
      disk.writes++;
      await memory.replace(name, bytes);
    },
  };
  const log = (level) => (fields) => logs.push({ level, ...fields });
  const logger = { info: log("info"), warn: log("warn"), error: log("error") };
  const context = { clock, logger, emit: (event) => events.push(event), thresholds: DEFAULT_THRESHOLDS };
  let tracker: HealthTracker;
  const bench = {
    ...{ clock, sim, model: sim.model, disk, logs, problems, context },
    identify(firmware = "1") {
      tracker = new HealthTracker({ name: "S1", firmware }, context);
    },
    async start() {
      context.history = await History.open(new StateFolder(disk, true, (problem) => problems.push(problem)), clock);
      bench.identify();
    },
    stop: () => context.history.close(),
    /** Both reads. Gives the payload as a subscriber gets it, and the events since the last call. */
    async poll() {
      await clock.run(tracker.readSlow(drive));
      const payload = tracker.observe(await clock.run(readHealth(drive)));
      return { payload: JSON.parse(JSON.stringify(payload)), events: events.splice(0) };
    },
    events: async () => (await bench.poll()).events,
  };
  await bench.start();
  return bench;
}
