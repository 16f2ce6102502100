import { execFileSync } from "node:child_process";
import { cpSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { jest } from "@jest/globals";
import { parse } from "yaml";
import { PIECE_BYTES } from "../../src/fleet/commands/schemas.ts";
import { simFirmwareImage } from "../../src/sim/nvme/maintenance/image.ts";
import { eventually, scratchFolder, sideband, startSideband } from "../support/cli.ts";
import { deployedBroker } from "./deploy-site.ts";
import { freePort } from "./mosquitto.ts";

jest.setTimeout(120_000);

const AGENT = "rack1-bmc3.example";
const [GOOD, WORN, FAKE] = ["SIM0009", "SIM0010", "SIM0011"];
const folder = scratchFolder();
const file = (name) => join(folder, name);
const broker = await deployedBroker(file("broker"), [`agent/${AGENT}`, "verifier/one", "operator/alice", "viewer/bob"]);
const ports = { agent: await freePort(), verifier: await freePort() };
const programs = {};
const readYaml = (path) => parse(readFileSync(path, "utf8"));

/** The example file, with only what a site must fill in. */
function startService(service, client, settings) {
  const example = readYaml(`deploy/examples/${service}.yaml`);
  cpSync(file(`broker/${client}`), file(service), { recursive: true });
  const mqtt = { ...example.mqtt, url: broker.login(client).url };
  const own = { mqtt, stateDir: `${service}-state`, listen: ports[service], ...settings };
  writeFileSync(file(`${service}.json`), JSON.stringify({ ...example, ...own }));
  programs[service] = startSideband([service, "--config", file(`${service}.json`)]);
}

async function verdicts() {
  const key = ["--verifier-key", file("verifier-state/verifier.key.pub")];
  const { stdout } = await sideband("fleet", ...broker.flags("viewer/bob"), ...key, "-o", "json");
  return Object.fromEntries(JSON.parse(stdout).drives.map(({ drive, verdict }) => [drive, verdict]));
}

const send = (client, ...args) =>
  sideband(
    ...["send", ...broker.flags(client), "--key", file("alice.key"), "--agent-key", file("agent-state/agent.key.pub")],
    ...["--agent", AGENT, "--drive", GOOD, "--yes", ...args, "-o", "json"],
  );

beforeAll(async () => {
  mkdirSync(file("roots"));
  const profiles = ["healthy", "worn", "counterfeit"].flatMap((profile) => ["--profile", profile]);
  programs.sim = startSideband(["sim", "--listen", "127.0.0.1:0", ...profiles, "--trust-out", file("roots/sim.pem")]);
  const [address] = await programs.sim.waitFor(/127\.0\.0\.1:\d+/);
  await Promise.all([broker.start(), sideband("keygen", file("alice.key"))]);
  startService("verifier", "verifier/one", {});
  startService("agent", `agent/${AGENT}`, {
    agent: AGENT,
    drives: [9, 10, 11].map((eid) => `mctp-tcp:${address},${eid}`),
    operators: [{ key: "alice.key.pub", role: "admin" }],
  });
});

afterAll(async () => {
  await Promise.all(Object.values(programs).map((program) => program.stop("SIGKILL")));
  await broker.stop();
});

test("a viewer lists the verdicts that the verifier made of the agent's evidence", async () => {
  const expected = { [GOOD]: "authentic", [WORN]: "authentic", [FAKE]: "untrusted" };
  await eventually(async () => expect(await verdicts()).toEqual(expected), 90_000);
});

test("the alert rules pass their cases, and each has one", () => {
  execFileSync("promtool", ["test", "rules", "deploy/prometheus/alerts.test.yaml"]);
  execFileSync("promtool", ["check", "config", "deploy/prometheus/prometheus.yaml"]);
  const alerts = readYaml("deploy/prometheus/alerts.yaml").groups.flatMap(({ rules }) =>
    rules.map(({ alert }) => alert),
  );
  const cases = readYaml("deploy/prometheus/alerts.test.yaml").tests.flatMap((one) => one.alert_rule_test);
  const fired = cases.filter((one) => one.exp_alerts.length > 0).map((one) => one.alertname);
  expect(new Set(fired)).toEqual(new Set(alerts));
});

test.each([
  ["sideband-fleet", "verifier"],
  ["sideband-agent", "agent"],
])("every metric and label that the group %s names is served by the %s", async (group, service) => {
  const { rules } = readYaml("deploy/prometheus/alerts.yaml").groups.find(({ name }) => name === group);
  const wanted = rules.flatMap(({ expr, annotations }) => {
    const shown = [...annotations.summary.matchAll(/\$labels\.(?!instance)(\w+)/g)].map(([, label]) => `${label}="`);
    const selectors = [...expr.matchAll(/(sideband_\w+)(?:\{(.*?)\})?/g)];
    return selectors.map(([, name, matchers]) => ({ name, parts: [...shown, ...(matchers?.split(",") ?? [])] }));
  });
  expect(wanted.length).toBeGreaterThan(5);
  await eventually(async () => {
    const lines = (await (await fetch(`http://127.0.0.1:${ports[service]}/metrics`)).text()).split("\n");
    const isServed = ({ name, parts }) =>
      lines.some((line) => line.split(/[{ ]/)[0] === name && parts.every((part) => line.includes(part)));
    expect(wanted.filter((series) => !isServed(series))).toEqual([]);
  });
});

test("an operator updates firmware, and a viewer with the same signing key cannot send at all", async () => {
  writeFileSync(file("image.bin"), simFirmwareImage("2.0.0", PIECE_BYTES + 5000));
  const refused = await send("viewer/bob", "fw-update", file("image.bin"));
  expect(refused.status).not.toBe(0);
  expect(refused.stdout + refused.stderr).toMatch(/not authorized/i);
  const firmware = async () => JSON.parse((await send("operator/alice", "id-ctrl")).stdout).fr.trim();
  expect(await firmware()).not.toBe("2.0.0");
  expect(await send("operator/alice", "fw-update", file("image.bin"))).toMatchObject({ status: 0 });
  expect(await firmware()).toBe("2.0.0");
});

test("accept reads the verdicts with the verifier's certificate, and does not evict the verifier", async () => {
  const { status, stderr } = await sideband("accept", "--config", file("verifier.json"), GOOD);
  expect({ status, stderr }).toEqual({ status: 1, stderr: expect.stringMatching(/no finding|nothing to accept/i) });
  expect(broker.log()).not.toMatch(/already connected/);
});

test("the broker has refused the two services nothing", () => {
  for (const service of ["agent", "verifier"]) {
    const { stderr } = programs[service].output();
    expect(stderr).toMatch(/connected/);
    expect(stderr).not.toMatch(/refuse|not authorized|subscription/i);
  }
});

test("a killed agent's last will takes its drives' passes away", async () => {
  await programs.agent.stop("SIGKILL");
  await eventually(async () => expect(await verdicts()).toMatchObject({ [WORN]: "unknown", [FAKE]: "untrusted" }));
});
