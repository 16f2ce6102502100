import { metricsReply } from "../../src/agent/metrics.ts";

const drive = (name, rest = {}) => ({
  address: "sim:",
  online: true,
  name,
  polls: 1,
  misses: 0,
  attestations: 0,
  ...rest,
});

async function series(prefix, ...snapshots) {
  const { body } = await metricsReply({ agent: "a", outbox: { length: 0, droppedTotal: 0 }, snapshots });
  return body.split("\n").filter((line) => line.startsWith(prefix));
}

test("a missing reading has no series, and zero is a reading", async () => {
  const health = {
    temperatureC: null,
    sensorsC: [null, 0],
    percentageUsed: 7,
    criticalWarnings: [],
    dataUnitsRead: "2",
  };
  expect(await series("sideband_drive_", drive("A", { health }))).toEqual([
    'sideband_drive_verdict{drive="A",verdict="trusted"} 0',
    'sideband_drive_verdict{drive="A",verdict="authentic"} 0',
    'sideband_drive_verdict{drive="A",verdict="untrusted"} 0',
    'sideband_drive_verdict{drive="A",verdict="unknown"} 1',
    'sideband_drive_sensor_temperature_celsius{drive="A",sensor="2"} 0',
    'sideband_drive_life_used_ratio{drive="A"} 0.07',
    'sideband_drive_critical_warnings{drive="A"} 0',
    'sideband_drive_read_bytes_total{drive="A"} 1024000',
  ]);
});

test("a drive's name can neither start a line nor take another drive's series", async () => {
  const drives = ['"} 1\nup', "\x1b", "\\x1b"].map((name) => drive(name, { polledAt: 1000 }));
  expect((await series("sideband_drive_last_poll", ...drives)).map((line) => line.replace(/^\w+/, ""))).toEqual([
    String.raw`{drive="\"} 1\\x0aup"} 1`,
    String.raw`{drive="\\x1b"} 1`,
    String.raw`{drive="\\\\x1b"} 1`,
  ]);
});
