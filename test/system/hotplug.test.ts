import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Change } from "../../src/mi/health-changes.ts";
import { MiOpcode } from "../../src/mi/message.ts";
import { SimBus } from "../../src/sim/bus.ts";
import { moreProcessing, silence } from "../../src/sim/faults.ts";
import { createSimDrive } from "../../src/sim/profiles.ts";
import { createSimVendor } from "../../src/sim/spdm/index.ts";
import { systemClock as clock } from "../../src/wire/clock.ts";
import { eventually, startSideband } from "../support/cli.ts";
import { Mosquitto } from "./mosquitto.ts";

const AGENT = "sideband/v1/agents/bmc";
const LONG_MS = 60_000;
const topic = (drive, leaf) => `${AGENT}/drives/${encodeURIComponent(drive)}/${leaf}`;
const isPoll = ({ opcode }) => opcode === MiOpcode.subsystemHealthPoll;
const vendor = await createSimVendor();

let [broker, bus, link, agent, live] = [];
const file = (name) => join(broker.folder, name);
const addressOf = (eid) => `mctp-tcp:127.0.0.1:${link.port},${eid}`;
const payloads = (name) => live.messages().flatMap((message) => (message.topic === name ? [message.payload] : []));
const event = (expected) =>
  eventually(() => expect(payloads(`${AGENT}/events`)).toContainEqual(expect.objectContaining(expected)), LONG_MS);

beforeEach(async () => {
  [broker, bus] = [await Mosquitto.create(), new SimBus({ clock })];
  link = await bus.listen("127.0.0.1", 0);
  writeFileSync(file("root.pem"), vendor.rootPem);
  await broker.start(["allow_anonymous true", "log_type information", "log_type subscribe"]);
  live = broker.subscribe("sideband/#");
  await broker.waitForLog(/ 1 sideband\/#/);
});

afterEach(async () => {
  await agent?.stop("SIGKILL");
  await Promise.all([link.close(), broker.remove()]);
});

/** The drive comes up as one does in a running host, with its controller newly ready. */
async function plug(eid, serial, profile = "healthy") {
  const drive = await createSimDrive({ profile, eid, clock, vendor, serial });
  await drive.spdm();
  drive.model.changeFlags = Change.ready | Change.enable;
  bus.attach(eid, drive.handle);
  return drive;
}

function startAgent(eids) {
  const config = { agent: "bmc", mqtt: { url: broker.url }, trust: ["root.pem"], stateDir: "state" };
  const watching = { drives: eids.map(addressOf), intervals: { health: "250ms" }, linkConcurrency: 1 };
  writeFileSync(file("agent.json"), JSON.stringify({ ...config, ...watching }));
  agent = startSideband(["agent", "--config", file("agent.json")]);
}

test("pulled and hung drives lose their verdicts and come back, and their neighbour never waits for them", async () => {
  const [pulled, hung, pleading] = [await plug(9, "PULLED"), await plug(10, "HUNG"), await plug(11, "PLEADING")];
  await plug(12, "NEIGHBOUR");
  startAgent([9, 10, 11, 12]);
  const names = ["PULLED", "HUNG", "PLEADING"];
  for (const name of [...names, "NEIGHBOUR"]) await live.latest(topic(name, "attestation"), { verdict: "authentic" });

  // Enabling events is the last slow work of a start. A plea during slow work is granted, and costs only the verdict.
  await eventually(() => expect(pleading.executed.slice(-4).every(isPoll)).toBe(true));

  const pollsBefore = payloads(topic("NEIGHBOUR", "health")).length;
  bus.detach(9);
  const mends = [
    hung.addFault(silence()),
    pleading.addFault(moreProcessing({ takesMs: 1000, times: 25 }, { count: 1 })),
  ];
  for (const drive of names) await event({ type: "presence", drive, state: "offline" });
  for (const name of names) await live.latest(topic(name, "attestation"), { verdict: "unknown" });
  await live.latest(topic("PULLED", "status"), { state: "offline" });
  // Behind them in one queue, it would have been polled once for each of their three misses.
  expect(payloads(topic("NEIGHBOUR", "health")).length - pollsBefore).toBeGreaterThan(20);

  bus.attach(9, pulled.handle);
  for (const mend of mends) mend();
  for (const name of names) {
    await eventually(() => expect(payloads(topic(name, "attestation")).at(-1).verdict).toBe("authentic"), LONG_MS);
  }
  expect(payloads(topic("NEIGHBOUR", "attestation"))).toHaveLength(1);
}, 120_000);

test("a swap, a clone and a twin are each found out, and a lost SPDM is still known after a kill", async () => {
  await Promise.all([plug(9, "A"), plug(10, "B")]);
  startAgent([9, 10]);
  for (const name of ["A", "B"]) await live.latest(topic(name, "attestation"), { verdict: "authentic" });

  await plug(9, "A", "counterfeit");
  await event({ type: "verdict", drive: "A", to: "untrusted", severity: "alert" });
  expect(payloads(topic("A", "attestation")).map(({ verdict }) => verdict)).toContain("unknown");

  await plug(9, "B", "counterfeit");
  await live.latest(topic("A", "status"), { state: "offline" });
  await event({ type: "duplicate-serial", serial: "B" });
  await live.latest(topic(`B@${addressOf(9)}`, "attestation"), { verdict: "untrusted" });
  await live.latest(topic("B", "attestation"), { verdict: "authentic" });

  await eventually(() => expect(readFileSync(file("state/drives.json"), "utf8")).toMatch(/"B",[^}]*"attested":true/));
  await agent.stop("SIGKILL");
  await plug(10, "B", "no-spdm");
  startAgent([10]);
  await event({ type: "spdm-lost", drive: "B", severity: "alert" });
  await live.latest(topic("B", "attestation"), { verdict: "unknown" });
}, 120_000);
