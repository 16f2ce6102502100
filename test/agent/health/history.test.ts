import { MAX_DRIVES } from "../../../src/agent/health/history.ts";
import { tracked } from "./bench.ts";

const HOUR = 3_600_000;
const errorCounts = (events) => events.filter(({ type }) => type === "error-log").map(({ count }) => count);

test("after a clean stop, only what happened in between is told", async () => {
  const bench = await tracked({ profile: "worn" });
  await bench.poll();
  await bench.stop();
  bench.model.counters.media_errors += 2n;
  await bench.start();
  expect(await bench.events()).toMatchObject([
    { type: "media-errors", count: "2" },
    { type: "error-log", count: "2" },
  ]);
});

test.each([false, true])("a crash repeats no error, and hides no warning (full disk: %s)", async (full) => {
  const bench = await tracked({ profile: "worn" });
  await bench.poll();
  await bench.stop();
  bench.disk.full = full;
  await bench.start();
  await bench.poll();
  await bench.clock.advance(HOUR);
  bench.model.counters.media_errors += 3n;
  expect(errorCounts(await bench.events())).toEqual(["3"]);
  await bench.start();
  const events = await bench.events();
  expect(errorCounts(events)).toEqual([]);
  expect(events).toContainEqual(expect.objectContaining({ warning: "spare-low", active: true }));
});

test("it writes at most once an hour, and not at all while nothing changes", async () => {
  const bench = await tracked();
  const twoHours = async (step) => {
    for (let poll = 0; poll < 12; poll++) {
      bench.model.wear.percentageUsed += step;
      await bench.poll();
      await bench.clock.advance(HOUR / 6);
    }
  };
  await twoHours(1);
  expect(bench.disk.writes).toBe(2);
  await twoHours(0);
  expect(bench.disk.writes).toBe(2);
  await bench.stop();
  expect(bench.clock.pendingTimers).toBe(0);
});

test("a write that failed is made up an hour later", async () => {
  const bench = await tracked();
  await bench.poll();
  bench.disk.full = true;
  await bench.clock.advance(HOUR);
  bench.disk.full = false;
  await bench.clock.advance(HOUR);
  expect(bench.problems).toMatchObject([{ kind: "unwritable" }]);
  expect(bench.disk.writes).toBe(1);
});

test("a corrupt file is reported, and health goes on", async () => {
  const bench = await tracked();
  await bench.disk.replace("health-history", Buffer.from("rubbish\n"));
  await bench.start();
  expect((await bench.poll()).payload).toHaveProperty("sensorsC");
  expect(bench.problems).toMatchObject([{ kind: "corrupt", file: "health-history" }]);
});

test("a full history forgets the drive that was read longest ago", async () => {
  const { history } = (await tracked()).context;
  const [kept, dropped] = [history.of("kept"), history.of("dropped")];
  for (let drive = 2; drive < MAX_DRIVES; drive++) history.of(`S${drive}`);
  history.of("kept");
  history.of("one more");
  expect(history.of("kept")).toBe(kept);
  expect(history.of("dropped")).not.toBe(dropped);
});

test("a forecast outlives a restart, and ignores the wall clock", async () => {
  const bench = await tracked();
  const forecastAt = async (days, used) => {
    bench.model.counters.power_on_hours = BigInt(days * 24);
    bench.model.wear.percentageUsed = used;
    return (await bench.poll()).payload.wearForecast;
  };
  for (const used of [47, 48, 49]) expect(await forecastAt(used * 10, used)).toBeUndefined();
  await bench.stop();
  bench.clock.wallStart = 0;
  await bench.start();
  expect(await forecastAt(500, 50)).toEqual({ daysLeft: 500, percentPerYear: 36.5, basisDays: 20 });
});
