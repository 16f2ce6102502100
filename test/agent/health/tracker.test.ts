import { thresholdSettings } from "../../../src/agent/health/thresholds.ts";
import { LogId } from "../../../src/nvme/commands.ts";
import { Status } from "../../../src/nvme/status.ts";
import { garbage, isLog, nvmeError, silence } from "../../../src/sim/faults.ts";
import { tracked } from "./bench.ts";

const DAY = 86_400_000;
const brief = (events) => events.map((event) => [event.reading ?? event.warning ?? event.type, event.active]);

function countReads({ sim }, lid) {
  const reads = { count: 0 };
  sim.addFault((inner) => (request, reply) => {
    if (isLog(lid)(request)) reads.count++;
    inner(request, reply);
  });
  return reads;
}

describe("warnings and thresholds", () => {
  test("a healthy drive gives each sensor and its OCP log, and no event or forecast", async () => {
    const bench = await tracked();
    bench.model.temperatureC = 40;
    bench.model.counters.data_units_written = 2n ** 70n;
    const { payload, events } = await bench.poll();
    expect(events).toEqual([]);
    expect(payload).toMatchObject({
      sensorsC: [40, 46, 36, null, null, null, null, null],
      dataUnitsWritten: "1180591620717411303424",
      ocp: { capacitorHealth: 100, mediaBytesWritten: "1208925819614629174706176000" },
      overThreshold: [],
    });
    expect(payload).not.toHaveProperty("wearForecast");
  });

  test("a worn drive raises each alarm once, and none for its old errors", async () => {
    const bench = await tracked({ profile: "worn" });
    const { events, payload } = await bench.poll();
    expect(
      events.map(({ type, severity, drive, warning, reading }) => [drive, type, severity, warning ?? reading]),
    ).toEqual([
      ["S1", "threshold", "warning", "availableSpare"],
      ["S1", "critical-warning", "alert", "spare-low"],
      ["S1", "critical-warning", "alert", "temperature"],
      ["S1", "threshold", "warning", "temperatureC"],
      ["S1", "threshold", "warning", "percentageUsed"],
    ]);
    expect(payload.overThreshold).toEqual(["availableSpare", "percentageUsed", "temperatureC"]);
    bench.identify();
    expect(await bench.events()).toEqual([]);
  });

  test("a temperature that wavers at its limit, or goes missing, gives one event each way", async () => {
    const bench = await tracked();
    bench.model.warningTemperatureC = 100;
    const seen = [];
    for (const celsius of [69, 70, 69, 71, null, 68, 67, 69]) {
      bench.model.temperatureC = celsius;
      seen.push(...(await bench.events()).map(({ value, active, limit }) => [value, active, limit]));
    }
    expect(seen).toEqual([
      [70, true, 70],
      [67, false, 70],
    ]);
  });

  test("spare capacity reaches its limit from above", async () => {
    const bench = await tracked();
    const seen = [];
    for (const spare of [21, 20, 21, 20, 22]) {
      bench.model.wear.availableSpare = spare;
      seen.push(...(await bench.events()).map(({ value, active }) => [value, active]));
    }
    expect(seen).toEqual([
      [20, true],
      [22, false],
    ]);
  });

  test("one hot sensor is an event while the composite is steady, until a reload turns the limit off", async () => {
    const bench = await tracked();
    bench.model.logs.sensorOffsetsC = [0, 70];
    expect(brief(await bench.events())).toEqual([["sensorsC[1]", true]]);
    bench.context.thresholds = thresholdSettings.parse({ sensorC: null });
    expect(brief(await bench.events())).toEqual([["sensorsC[1]", false]]);
  });

  test("a drive that stops working clears no warning", async () => {
    const bench = await tracked();
    bench.model.wear.readOnly = true;
    expect(brief(await bench.events())).toEqual([["read-only", true]]);
    bench.model.wear.readOnly = false;
    bench.model.functional = false;
    const events = brief(await bench.events());
    expect(events).toContainEqual(["not-functional", true]);
    expect(events).not.toContainEqual(["read-only", false]);
    bench.model.functional = true;
    expect(brief(await bench.events())).toContainEqual(["read-only", false]);
  });

  test.each([{ temperatureC: 343 }, { hysteresisC: 0 }, { availableSpare: "20%" }, { spare: 5 }])(
    "the thresholds %j are refused",
    (settings) => expect(thresholdSettings.safeParse(settings).success).toBe(false),
  );
});

describe("logs that fail", () => {
  test.each([
    ["refused", () => nvmeError(Status.internalError, { when: isLog(LogId.smart) })],
    ["garbled", () => garbage({ when: isLog(LogId.smart) })],
  ])("a %s SMART log leaves no old value and spoils no other log", async (_, fault) => {
    const bench = await tracked();
    await bench.poll();
    const mend = bench.sim.addFault(fault());
    await bench.poll();
    const { payload } = await bench.poll();
    expect(Object.keys(payload)).toEqual(expect.arrayContaining(["temperatureC", "ocp"]));
    for (const key of ["sensorsC", "mediaErrors", "smartAt"]) expect(payload).not.toHaveProperty(key);
    expect(bench.logs).toMatchObject([{ level: "warn", log: "smart" }]);
    mend();
    expect((await bench.poll()).payload).toHaveProperty("sensorsC");
  });

  test("a log that hangs ends its round, and starves no other", async () => {
    const bench = await tracked();
    await bench.poll();
    const errorReads = countReads(bench, LogId.error);
    bench.sim.addFault(silence({ when: isLog(LogId.ocpSmart) }));
    expect((await bench.poll()).payload).not.toHaveProperty("ocp");
    expect(errorReads.count).toBe(0);
    expect((await bench.poll()).payload).toHaveProperty("sensorsC");
    expect(errorReads.count).toBe(1);
  });

  test.each(["error", "ocpSmart"])(
    "a drive without the %s log is asked once a week, or with new firmware",
    async (log) => {
      const bench = await tracked();
      const reads = countReads(bench, LogId[log]);
      bench.sim.addFault(nvmeError(Status.invalidLogPage, { when: isLog(LogId[log]) }));
      await bench.poll();
      await bench.stop();
      await bench.start();
      expect((await bench.poll()).payload).toHaveProperty("sensorsC");
      expect(reads.count).toBe(1);
      bench.clock.wallStart += 7 * DAY;
      await bench.poll();
      await bench.poll();
      expect(reads.count).toBe(2);
      bench.identify("2");
      await bench.poll();
      expect(reads.count).toBe(3);
    },
  );

  test("a passing refusal does not mark a log as missing", async () => {
    const bench = await tracked();
    const when = isLog(LogId.ocpSmart);
    for (const status of [Status.sanitizeInProgress, Status.invalidField]) {
      bench.sim.addFault(nvmeError(status, { when, count: 1 }));
      expect((await bench.poll()).payload).not.toHaveProperty("ocp");
      expect((await bench.poll()).payload).toHaveProperty("ocp");
    }
  });
});

describe("errors", () => {
  test("new entries make one event, with their true count and the newest sixteen", async () => {
    const bench = await tracked({ profile: "worn" });
    await bench.poll();
    bench.model.counters.media_errors += 40n;
    const [media, log, ...rest] = await bench.events();
    expect(media).toMatchObject({ type: "media-errors", count: "40", total: "158" });
    expect(log).toMatchObject({ type: "error-log", severity: "warning", count: "40" });
    expect(log.entries).toHaveLength(16);
    expect(log.entries[0]).toMatchObject({ errorCount: "158", status: 0x4281 });
    expect([...rest, ...(await bench.events())]).toEqual([]);
  });

  test("a drive's first error is an event, and a refused command is only information", async () => {
    const bench = await tracked();
    await bench.poll();
    bench.model.logs.failures = { count: 1, newest: [{ opcode: 2, nsid: 0, status: Status.invalidField }] };
    expect(await bench.events()).toMatchObject([{ type: "error-log", severity: "info", count: "1" }]);
  });

  test("a log that a reset emptied repeats nothing, and a count that starts again is followed", async () => {
    const bench = await tracked({ profile: "worn" });
    await bench.poll();
    const counts = [];
    for (const count of [0n, 119n, 2n, 3n]) {
      bench.model.counters.num_err_log_entries = count;
      counts.push((await bench.events()).map((event) => event.count));
    }
    expect(counts).toEqual([[], ["1"], ["2"], ["1"]]);
  });
});
