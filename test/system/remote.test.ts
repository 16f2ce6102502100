import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { statSync } from "node:fs";
import { jest } from "@jest/globals";
import { connectAsync } from "mqtt";
import { signCommand } from "../../src/fleet/commands/command.ts";
import { createKeyFiles, readPublicKey } from "../../src/fleet/signing/keys.ts";
import { eventually, sideband, startSideband } from "../support/cli.ts";
import { openRack } from "./rack.ts";

const AGENT = "sideband/v1/agents/a";
const OPEN = ["allow_anonymous true", "log_type information", "log_type notice", "log_type subscribe"];
const ROLES = ["viewer", "operator", "admin"];
const Opcode = { selfTest: 0x14, format: 0x80, sanitize: 0x84 };

// Each test starts many processes.
jest.setTimeout(150_000);

let [rack, broker, file, agent, live, keys, executed] = [];
const count = (opcode) => executed.filter((one) => one.set === "admin" && one.opcode === opcode).length;
const on = (leaf) => live.messages().filter(({ topic }) => topic === `${AGENT}/${leaf}`);

beforeEach(async () => {
  rack = await openRack();
  ({ broker, file } = rack);
  executed = [];
  rack.drive.record = (command) => executed.push(command);
  keys = Object.fromEntries([...ROLES, "stranger"].map((name) => [name, createKeyFiles(file(name))]));
  configure(ROLES);
  await startBroker();
  await startAgent();
});

afterEach(() => rack.close());

function configure(roles) {
  const operators = roles.map((role) => ({ key: `${role}.pub`, role }));
  rack.configure({ stateDir: "state", intervals: { health: "200ms" }, operators });
}

async function startBroker() {
  await broker.start(OPEN);
  live = broker.subscribe(`${AGENT}/#`, "-T", `${AGENT}/commands`);
  await broker.waitForLog(/ 1 sideband\/v1\/agents\/a\/#/);
}

async function startAgent() {
  agent = rack.own(startSideband(["agent", "--config", file("agent.json")]));
  await Promise.all(
    [/taking remote commands/, /connected to the broker/, /new verdict/].map((line) => agent.waitFor(line, 60_000)),
  );
  await live.latest(`${AGENT}/status`, { state: "online" });
}

const send = (key, ...args) =>
  sideband(
    ...["send", "--broker", broker.url, "--key", file(key), "--agent-key", file("state/agent.key.pub")],
    ...["--agent", "a", "--drive", "A", ...args],
  );

async function sign(operation, args = {}, key = "admin") {
  const [id, now] = [randomUUID(), Date.now()];
  const dates = { issuedAt: new Date(now).toISOString(), expiresAt: new Date(now + 300_000).toISOString() };
  const command = { version: 1, id, agent: "a", drive: "A", operation, arguments: args, ...dates, confirmed: true };
  const text = JSON.stringify(await signCommand(command, [keys[key]]));
  const ends = () => on(`results/${id}`).filter(({ payload }) => !["accepted", "progress"].includes(payload.state));
  /** Gives the answer that this very copy draws. */
  const publish = async (...flags) => {
    const before = ends().length;
    broker.publish(`${AGENT}/commands`, text, ...flags);
    return nthEnd(before);
  };
  const nthEnd = (index) => eventually(() => ends()[index].payload, 40_000);
  return { id, text, publish, nthEnd };
}

test("a command prints what the local one prints, under a key that the status names", async () => {
  const { id } = readPublicKey(file("state/agent.key.pub"));
  await live.latest(`${AGENT}/status`, { resultKey: id });
  expect(statSync(file("state/agent.key")).mode & 0o777).toBe(0o600);
  const calls = [
    ["id-ctrl", "-o", "json"],
    ["fw-log", "-b"],
    ["id-ns", "-n", "1", "-o", "json"],
    ["get-log", "-i", "0x7e", "-l", "512"],
  ];
  const remote = await Promise.all(calls.map((call) => send("viewer", ...call)));
  await agent.stop();
  for (const [index, [name, ...flags]] of calls.entries()) {
    const { status, bytes } = await sideband(name, rack.address(9), ...flags);
    expect(remote[index]).toMatchObject({ status, bytes });
  }
  expect(remote.map(({ status }) => status)).toEqual([0, 0, 0, 1]);
});

test("each role runs what it may and no more, and SIGHUP revokes a key", async () => {
  const calls = [["smart-log"], ["attest"], ["--yes", "format", "-n", "1"]];
  const statuses = async (key) =>
    (await Promise.all(calls.map((call) => send(key, ...call)))).map(({ status }) => status);
  expect(await statuses("stranger")).toEqual([1, 1, 1]);
  expect(await statuses("viewer")).toEqual([0, 1, 1]);
  expect(await statuses("operator")).toEqual([0, 0, 1]);
  expect(await send("admin", "--dry-run", "format", "-n", "1")).toMatchObject({ status: 0 });
  expect(count(Opcode.format)).toBe(0);
  expect(await statuses("admin")).toEqual([0, 0, 0]);

  configure(["viewer"]);
  agent.child.kill("SIGHUP");
  await agent.waitFor(/reloaded the configuration/);
  expect(await send("admin", ...calls[2])).toMatchObject({ status: 1, stderr: expect.stringContaining("unknown-key") });
  expect(count(Opcode.format)).toBe(1);
  await eventually(() => {
    const refusals = on("events").filter(({ payload }) => payload.type === "command" && payload.decision === "refused");
    expect(refusals.map(({ payload }) => payload.error.code)).toEqual(["role", "role", "role"]);
  });
});

test("no replay runs a format again: live, retained, or after either end restarts", async () => {
  const format = await sign("format", { namespaceId: "1" });
  const { state, result } = await format.publish();
  expect(state).toBe("done");
  expect(await format.publish()).toMatchObject({ state, result });
  expect(await format.publish("-r")).toMatchObject({ state, result });

  await agent.stop("SIGKILL");
  await startAgent();
  expect(await format.nthEnd(3)).toMatchObject({ state, result });
  expect(await format.publish()).toMatchObject({ state, result });

  await broker.kill();
  await startBroker();
  await live.latest(`${AGENT}/status`, { state: "online" });
  expect(await format.publish()).toMatchObject({ state, result });
  expect(count(Opcode.format)).toBe(1);
});

test("a retained command is refused, live or stored, and stays refused", async () => {
  const retained = { state: "refused", error: { code: "retained" } };
  const first = await sign("format", { namespaceId: "1" });
  expect(await first.publish("-r")).toMatchObject(retained);
  expect(await first.publish()).toMatchObject(retained);

  await agent.stop();
  const second = await sign("format", { namespaceId: "1" });
  broker.publish(`${AGENT}/commands`, second.text, "-r");
  await startAgent();
  expect(await second.nthEnd(0)).toMatchObject(retained);
  expect(count(Opcode.format)).toBe(0);
});

test("SIGTERM in a self-test gives outcome unknown, and the test is not started again", async () => {
  const selfTest = await sign("device-self-test", { selfTestCode: "extended" }, "operator");
  const ended = selfTest.publish();
  await live.latest(`${AGENT}/results/${selfTest.id}`, { state: "progress" });
  expect(await agent.stop()).toMatchObject({ status: 0 });
  expect(await ended).toMatchObject({ state: "outcome-unknown" });
  await startAgent();
  expect(await selfTest.publish()).toMatchObject({ state: "outcome-unknown" });
  expect(count(Opcode.selfTest)).toBe(1);
});

test("health goes on through a flood of junk, few refusals answer it, and a command still runs", async () => {
  const client = await connectAsync(broker.url, { protocolVersion: 5 });
  const [stranger, real] = [await sign("id-ctrl", {}, "stranger"), await sign("id-ctrl")];
  const forged = JSON.parse(real.text);
  forged.signatures[0].signature = JSON.parse(stranger.text).signatures[0].signature;
  const junk = ["{", stranger.text, JSON.stringify(forged), "x".repeat(2000)];
  const [before, start] = [on("drives/A/health").length, Date.now()];
  let sent = 0;
  // For as long as ten more readings take, so it ends only if they come.
  while (on("drives/A/health").length < before + 10) {
    for (let index = 0; index < 400; index++, sent++) client.publish(`${AGENT}/commands`, junk[index % junk.length]);
    await once(AbortSignal.timeout(50), "abort");
  }
  await client.endAsync();

  expect(await send("viewer", "smart-log")).toMatchObject({ status: 0 });
  const refusals = [stranger, real].flatMap(({ id }) => on(`results/${id}`));
  expect(refusals.length).toBeGreaterThan(0);
  expect(refusals.length).toBeLessThan(Math.min(sent / 2, 51 + (Date.now() - start) / 100));
  expect(on("drives/A/status").map(({ payload }) => payload.state)).toEqual(["online"]);
  expect(on("events").filter(({ payload }) => payload.decision === "refused")).toEqual([]);
});
