import mqtt from "mqtt";
import { unknownVerdict } from "../../src/attest/verdict.ts";
import { encodeMessage } from "../../src/fleet/topics.ts";
import { eventually, sideband, startSideband } from "../support/cli.ts";
import { Mosquitto } from "./mosquitto.ts";

let broker = null;
beforeEach(async () => {
  broker = await Mosquitto.create();
  await broker.start();
});
afterEach(() => broker.remove());

const at = new Date().toISOString();
const agentIs = (agent, state) => encodeMessage("agentStatus", { agent }, { state });
const READING = { temperatureC: 41, temperatureMissing: null, percentageUsed: 3, criticalWarnings: [] };

function driveIs(agent, drive, verdict, { model = "M1", padding = "" } = {}) {
  const names = { agent, drive };
  const inventory = { serial: drive, model, firmware: "1.0", vendorId: 1, capacityBytes: null, address: "mctp:1,9" };
  return [
    encodeMessage("driveStatus", names, { state: "online", at }),
    encodeMessage("inventory", names, { ...inventory, at }),
    encodeMessage("health", names, { ...READING, functional: true, resetRequired: false, at }),
    encodeMessage("attestation", names, { ...unknownVerdict({}), verdict, reasons: [], at, padding }),
  ];
}

async function retain(...publications) {
  const client = await mqtt.connectAsync(broker.url, { reconnectPeriod: 0 });
  for (const { topic, payload } of publications.flat()) client.publish(topic, payload, { retain: true });
  await client.publishAsync("done", "", { qos: 1 });
  await client.endAsync();
}

const fleet = (...args) => sideband("fleet", "--broker", broker.url, ...args);
const listed = async (...args) => JSON.parse((await fleet("-o", "json", ...args)).stdout).drives;

test("it lists and filters the drives, worst first, and exits with 1 if one that it shows is untrusted", async () => {
  expect(await fleet()).toMatchObject({ status: 0, stdout: "No drives.\n" });
  await retain(
    [agentIs("a", "online"), agentIs("b", "offline")],
    driveIs("a", "GOOD", "trusted"),
    driveIs("a", "BAD", "untrusted", { model: "=Other()" }),
    driveIs("b", "LEFT", "trusted"),
    { topic: "sideband/v1/verdicts/a/JUNK", payload: "{" },
  );
  const { status, stdout, stderr } = await fleet();
  expect(status).toBe(1);
  expect(stdout).toMatch(
    /BAD .* untrusted +agent .*\n.*LEFT .* unknown .*agent-offline\n.*GOOD .* trusted .* ok +41 C/,
  );
  expect(stderr).toContain("do not fit their topic: 1");
  expect((await fleet("--drive", "GOOD")).status).toBe(0);
  expect((await fleet("-o", "csv", "--model", "OTHER")).stdout).toMatch(/^agent,.*\r\na,BAD,BAD,'=Other\(\),.*\r\n$/);
  const names = async (...args) => (await listed(...args)).map(({ drive }) => drive);
  expect(await names("--agent", "b")).toEqual(["LEFT"]);
  expect(await names("--verdict", "trusted", "--firmware", "1.0")).toEqual(["GOOD"]);
  expect(await names("--attention")).toEqual(["BAD", "LEFT"]);
});

test.each([
  [500, 20],
  [1, 10_000],
])(
  "it misses nothing of %i agents with %i drives each, which overflow Mosquitto's queue",
  async (agents, each) => {
    const padding = "x".repeat(2000);
    const drives = Array.from({ length: agents * each }, (_, index) =>
      driveIs(`bmc${index % agents}`, `D${index}`, "trusted", { padding }),
    );
    await retain(
      Array.from({ length: agents }, (_, index) => agentIs(`bmc${index}`, "online")),
      drives.flat(),
    );
    const rows = await listed();
    expect(rows.filter(({ verdict, health, model }) => verdict === "trusted" && health === "ok" && model).length).toBe(
      10_000,
    );
  },
  90_000,
);

test("--watch shows changes, and after a restart of the broker only what it then holds", async () => {
  await retain(agentIs("a", "online"), driveIs("a", "ONE", "trusted"));
  const watch = startSideband(["fleet", "--broker", broker.url, "--watch"]);
  try {
    await watch.waitFor(/1 trusted/);
    await retain(driveIs("a", "ONE", "untrusted"));
    await watch.waitFor(/1 untrusted/);
    await broker.kill();
    await watch.waitFor(/Lost the broker/);
    await broker.start();
    await retain(agentIs("a", "online"), driveIs("a", "TWO", "authentic"));
    await eventually(() => expect(watch.output().stdout).toMatch(/\n1 authentic\n$/));
  } finally {
    expect((await watch.stop("SIGINT")).status).toBe(0);
  }
});

test("without a broker it exits with 3", async () => {
  await broker.kill();
  expect(await fleet()).toMatchObject({ status: 3, stdout: "", stderr: expect.stringContaining("cannot connect") });
});
