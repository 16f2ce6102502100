import { spawnSync } from "node:child_process";
import { existsSync, writeFileSync } from "node:fs";
import { startAgent as startInProcess } from "../../src/agent/agent.ts";
import { loadAgentSetup } from "../../src/agent/setup.ts";
import { openDrive } from "../../src/drive/open.ts";
import { createSimVendor } from "../../src/sim/spdm/index.ts";
import { systemClock as clock } from "../../src/wire/clock.ts";
import { eventually, SIDEBAND, sideband, start, startSideband } from "../support/cli.ts";
import { DRIVE, FakeKernel } from "../support/discovery.ts";
import { busAddressIn, startBus, startMctpd } from "./dbus.ts";
import { openRack } from "./rack.ts";

const AGENT = "sideband/v1/agents/a";
const OPEN = ["allow_anonymous true", "log_type information", "log_type notice", "log_type subscribe"];
const topic = (drive, leaf) => `${AGENT}/drives/${drive}/${leaf}`;

let [rack, broker, bus, file, address, plug, configure] = [];

beforeEach(async () => {
  rack = await openRack();
  ({ broker, bus, file, address, plug, configure } = rack);
});
afterEach(() => rack.close());

const startAgent = (keys) => rack.own(startSideband(configure(keys)));

async function startBroker() {
  await broker.start(OPEN);
  const live = broker.subscribe("sideband/#");
  await broker.waitForLog(/ 1 sideband\/#/);
  const event = (expected) =>
    eventually(() => {
      const events = live.messages().filter(({ topic }) => topic === `${AGENT}/events`);
      expect(events.map(({ payload }) => payload)).toContainEqual(expect.objectContaining(expected));
    });
  return { ...live, event };
}

async function httpOf(agent) {
  const [url] = await agent.waitFor(/http:\/\/127\.0\.0\.1:\d+/);
  return async (path) => {
    const response = await fetch(url + path);
    return { status: response.status, text: await response.text() };
  };
}

test("promtool accepts the metrics, and a drive that leaves takes its series along", async () => {
  await plug(10, 'W"\\} 1', "worn");
  await plug(11, "F", "counterfeit");
  const get = await httpOf(startAgent({ listen: 0, drives: [9, 10, 11, 12].map(address) }));
  const metrics = await eventually(async () => {
    const { text } = await get("/metrics");
    expect(text.split("\n")).toEqual(
      expect.arrayContaining([
        'sideband_drive_temperature_celsius{drive="A"} 41',
        'sideband_drive_verdict{drive="A",verdict="authentic"} 1',
        'sideband_drive_verdict{drive="F",verdict="untrusted"} 1',
        'sideband_drive_power_on_seconds_total{drive="A"} 22356000',
        expect.stringMatching(/^sideband_drive_critical_warning\{drive="W\\".*warning="spare-low"\} 1/),
        `sideband_address_up{address="${address(12)}"} 0`,
        "sideband_broker_connected 0",
      ]),
    );
    return text;
  });
  const promtool = (input) => spawnSync("promtool", ["check", "metrics"], { input, encoding: "utf8" });
  expect(promtool(metrics)).toMatchObject({ status: 0, stdout: "", stderr: "" });
  expect(promtool(metrics.replaceAll('W\\"', 'W"')).status).toBe(1);

  expect([await get("/healthz"), await get("/readyz")]).toEqual([
    { status: 200, text: "ok\n" },
    { status: 503, text: "not connected to the broker\n" },
  ]);
  await broker.start();
  await eventually(async () => expect((await get("/readyz")).status).toBe(200));

  bus.detach(9);
  await eventually(async () => {
    const { text } = await get("/metrics");
    expect(text).toContain(`sideband_address_up{address="${address(9)}"} 0`);
    expect(text).not.toContain('drive="A"');
    expect(text).toContain('drive="F"');
  }, 40_000);
}, 90_000);

test("SIGHUP takes a new policy, trust and drives, and keeps them when the next files are wrong", async () => {
  await plug(10, "T", "tampered");
  const live = await startBroker();
  const agent = startAgent();
  const reload = (keys) => {
    configure({ policy: "policy.yaml", drives: [9, 10].map(address), ...keys });
    agent.child.kill("SIGHUP");
  };
  await live.latest(topic("A", "attestation"), { verdict: "authentic" });
  await plug(11, "GOOD");
  const other = await bus.listen("127.0.0.1", 0);
  const enrolled = await sideband("enroll", `mctp-tcp:127.0.0.1:${other.port},11`, "--trust", file("root.pem"));
  await other.close();
  writeFileSync(file("policy.yaml"), enrolled.stdout);

  reload({ thresholds: { temperatureC: 40 } });
  await live.event({ type: "reloaded", needsRestart: [] });
  await live.event({ type: "threshold", drive: "A", active: true });
  await live.latest(topic("A", "attestation"), { verdict: "trusted" });
  await live.latest(topic("T", "attestation"), { verdict: "untrusted" });

  // The drive list is sound, but must not be taken without the rest.
  reload({ policy: "absent.yaml", drives: [address(9)], mqtt: { url: "mqtt://me:hunter2@127.0.0.1" } });
  const faults = [expect.stringMatching(/:4: mqtt.url: /), expect.stringMatching(/policy: cannot read/)];
  await live.event({ type: "reload-failed", faults });
  const { payload } = await live.latest(topic("T", "health"));
  await live.latest(topic("T", "health"), { at: expect.not.stringMatching(payload.at) });
  await live.latest(topic("A", "attestation"), { verdict: "trusted" });

  writeFileSync(file("root.pem"), (await createSimVendor()).rootPem);
  reload({ agent: "b", stateDir: "state" });
  await live.event({ type: "reloaded", needsRestart: ["agent", "stateDir"] });
  await live.latest(topic("A", "attestation"), { verdict: "untrusted" });

  const { stderr } = await agent.stop();
  expect(stderr).not.toContain("hunter2");
  for (const line of stderr.trim().split("\n")) expect(JSON.parse(line)).toHaveProperty("level");
}, 60_000);

test("SIGHUP takes a new password", async () => {
  spawnSync("mosquitto_passwd", ["-c", "-b", file("passwords"), "me", "hunter2"]);
  writeFileSync(file("password"), "wrong\n");
  await broker.start([`password_file ${file("passwords")}`]);
  const agent = startAgent({ mqtt: { url: broker.url, username: "me", passwordFile: "password" } });
  await agent.waitFor(/cannot connect to the broker/);
  writeFileSync(file("password"), "hunter2\n");
  agent.child.kill("SIGHUP");
  await agent.waitFor(/"connected to the broker/);
  expect((await agent.stop()).stderr).not.toContain("hunter2");
});

test.each(["SIGTERM", "SIGINT"])("%s exits 0 after saying offline, though a drive hangs", async (signal) => {
  await plug(10, "S", "silent");
  const live = await startBroker();
  const agent = startAgent({ listen: 0, stateDir: "state", drives: [9, 10].map(address) });
  await live.latest(topic("A", "attestation"), { verdict: "authentic" });
  expect(await agent.stop(signal)).toMatchObject({ status: 0, stderr: expect.stringMatching(/"stopped"}\n$/) });
  await live.latest(`${AGENT}/status`, { state: "offline" });
  // After a clean disconnect the broker drops the will, so that message was the agent's own.
  await broker.waitForLog(/Client sideband-agent-a disconnected\./);
});

test("SIGTERM exits 0 without a broker, and the next run delivers the events", async () => {
  const first = startAgent({ stateDir: "state" });
  const [, id] = await first.waitFor(/"event":"presence","id":"([^"]+)"/);
  expect((await first.stop()).status).toBe(0);
  const live = await startBroker();
  startAgent({ stateDir: "state" });
  await live.event({ id });
});

test.each([
  ["takes no more bytes", "state", "ulimit -f 0"],
  ["cannot be made", "root.pem/state", ":"],
])("a state folder that %s stops no telemetry", async (_, stateDir, limit) => {
  const live = await startBroker();
  const agent = start("sh", [
    "-c",
    `${limit}; exec "$@"`,
    "sh",
    process.execPath,
    SIDEBAND,
    ...configure({ stateDir }),
  ]);
  rack.own(agent);
  await live.event({ type: "state-unwritable" });
  await live.event({ type: "verdict", drive: "A", to: "authentic" });
  const { payload } = await live.latest(topic("A", "health"), { temperatureC: 41 });
  await live.latest(topic("A", "health"), { at: expect.not.stringMatching(payload.at) });
  expect((await agent.stop()).status).toBe(0);
});

test("a second agent on one port or state folder exits 2 and leaves the first connected", async () => {
  await startBroker();
  const first = startAgent({ listen: 0, stateDir: "state" });
  const [, port] = await first.waitFor(/http:\/\/127\.0\.0\.1:(\d+)/);
  await first.waitFor(/"connected to the broker/);
  expect(await startAgent({ listen: port }).exited).toMatchObject({
    status: 2,
    stderr: expect.stringMatching(/cannot listen/),
  });
  expect(await startAgent({ listen: 0, stateDir: "state" }).exited).toMatchObject({
    status: 2,
    stderr: expect.stringMatching(/in use/),
  });
  expect(first.output().stderr).not.toContain("lost the broker");
});

test("--check exits 0 or 2, and starts nothing", async () => {
  const good = await sideband(...configure({ stateDir: "state" }), "--check", "-o", "json");
  expect([good.status, JSON.parse(good.stdout)]).toMatchObject([0, { valid: true, trustAnchors: 1, warnings: [] }]);
  const odd = await sideband(...configure({ stateDir: "root.pem/state" }), "--check");
  expect(odd).toMatchObject({ status: 0, stdout: expect.stringContaining("cannot keep state") });
  expect(existsSync(file("state"))).toBe(false);
  const bad = await sideband(...configure({ polcy: "p", quirks: "absent" }), "--check");
  expect(bad).toMatchObject({
    status: 2,
    stdout: "",
    stderr: expect.stringMatching(/did you mean "policy".*\n.*quirks: cannot read/),
  });
});

test("the host profile of an earlier boot is withdrawn", async () => {
  await broker.start(OPEN);
  const at = ["-h", "127.0.0.1", "-p", String(broker.port), "-t", `${AGENT}/host`];
  const retained = () => spawnSync("mosquitto_sub", [...at, "-C", "1", "-W", "1"], { encoding: "utf8" }).stdout;
  spawnSync("mosquitto_pub", [...at, "-q", "1", "-r", "-m", '{"nbft":[],"at":"2025-01-01T00:00:00Z"}']);
  expect(retained()).toContain("2025");
  startAgent();
  await eventually(() => expect(retained()).not.toContain("2025"));
});

test.each([
  ["is full", "exec 2>/dev/full"],
  ["nobody reads", 'mkfifo "$0"; exec 2<>"$0"; dd if=/dev/zero of="$0" bs=4096 oflag=nonblock 2>/dev/null'],
])("a log that %s stops no telemetry", async (_, redirect) => {
  const live = await startBroker();
  const agent = start("sh", ["-c", `${redirect}; exec "$@"`, file("log"), process.execPath, SIDEBAND, ...configure()]);
  rack.own(agent);
  await live.latest(topic("A", "attestation"), { verdict: "authentic" });
  expect((await agent.stop()).status).toBe(0);
});

test("the attestation keys and the log level reach the running agent", async () => {
  await plug(10, "M", "mctp-spdm");
  const live = await startBroker();
  const drives = [9, 10].map(address);
  const agent = startAgent({ drives, attestation: { via: "storage" }, logLevel: "error" });
  await live.latest(topic("A", "attestation"), { verdict: "authentic" });
  await live.latest(topic("M", "attestation"), { reasons: [{ code: "no-spdm" }] });
  expect(agent.output().stderr).toBe("");
  // The second request is GET_CAPABILITIES, and KEY_EX_CAP is bit 9 of its flags.
  const offersKeyExchange = async () => {
    const { exchanges } = (await live.latest(topic("A", "evidence"))).payload;
    return (Buffer.from(exchanges[1].request, "base64").readUInt32LE(8) & 0x200) !== 0;
  };
  expect(await offersKeyExchange()).toBe(false);

  configure({ drives, attestation: { secure: true } });
  agent.child.kill("SIGHUP");
  await live.latest(topic("M", "attestation"), { verdict: "authentic" });
  await eventually(async () => expect(await offersKeyExchange()).toBe(true));
  await agent.waitFor(/"level":"info"/);

  configure({ drives, attestation: { slot: 5 } });
  agent.child.kill("SIGHUP");
  await live.latest(topic("A", "attestation"), { verdict: "unknown" });
});

test("without `drives` the agent follows mctpd, and a reload switches between a list and discovery", async () => {
  await plug(10, "B");
  const live = await startBroker();
  const busAddress = busAddressIn(broker.folder);
  rack.own(await startBus(broker.folder));
  const mctpd = await startMctpd(busAddress, [{ eid: 9, types: DRIVE }]);
  rack.own(mctpd);
  const load = (drives) => loadAgentSetup(configure({ drives }).at(-1));
  const agent = await startInProcess(await load(undefined), {
    clock,
    logger: { info() {}, warn() {}, error() {} },
    discovery: { busAddress, kernel: new FakeKernel() },
    openDrive: (name, options) => openDrive(address(name.split(",")[1]), options),
  });
  rack.own(agent);
  const watched = () => agent.status().snapshots.map(({ address }) => address);

  await live.latest(topic("A", "attestation"), { verdict: "authentic" });
  mctpd.tell("add", { eid: 10, types: DRIVE });
  mctpd.tell("remove", { eid: 9 });
  await live.latest(topic("B", "attestation"), { verdict: "authentic" });
  await live.latest(topic("A", "attestation"), { verdict: "unknown" });

  await agent.reload(() => load([address(9)]));
  expect(watched()).toEqual([address(9)]);
  await live.latest(topic("B", "status"), { state: "offline" });
  await agent.reload(() => load(undefined));
  await eventually(() => expect(watched()).toEqual(["mctp:1,10"]));
});
