import { execFileSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { eventually, sideband, startSideband } from "../support/cli.ts";
import { openRack } from "./rack.ts";

const AGENT = "sideband/v1/agents/rack%201";
const topic = (drive, leaf) => `${AGENT}/drives/${drive}/${leaf}`;

let [rack, broker, bus, link, file, plug] = [];

beforeEach(async () => {
  rack = await openRack();
  ({ broker, bus, link, file, plug } = rack);
});
afterEach(() => rack.close());

function startAgent({ eids = [9], mqtt = {} } = {}) {
  const keys = { agent: "rack 1", mqtt: { url: broker.url, ...mqtt }, drives: eids.map(rack.address) };
  return rack.own(startSideband(rack.configure(keys)));
}

/** Resolves once the subscription stands, so that it misses no unretained message. */
async function subscribe() {
  const subscriber = broker.subscribe("sideband/#");
  await broker.waitForLog(/ 1 sideband\/#/);
  return subscriber;
}

const OPEN = ["allow_anonymous true", "log_type information", "log_type notice", "log_type subscribe"];

test("mosquitto_sub receives every topic, and the will after a kill", async () => {
  await plug(10, "F/+# 1", "counterfeit");
  await broker.start(OPEN);
  const live = await subscribe();
  const agent = startAgent({ eids: [9, 10, 11] });

  await live.latest(`${AGENT}/status`, { state: "online" });
  await live.latest(topic("A", "status"), { state: "online" });
  await live.latest(topic("A", "inventory"), { serial: "A", firmware: "1.0.0", capacityBytes: "3840755982336" });
  await live.latest(topic("A", "health"), { temperatureC: 41, criticalWarnings: [], powerOnHours: "6210" });
  await live.latest(topic("A", "attestation"), { verdict: "authentic", fresh: true });
  await live.latest(topic("F%2F%2B%23%201", "attestation"), { verdict: "untrusted" });
  await broker.waitForLog(/as sideband-agent-rack 1 \(p5/);
  expect(new Set(live.messages().map(({ qos }) => qos))).toEqual(new Set([1]));

  writeFileSync(file("evidence.json"), JSON.stringify((await live.latest(topic("A", "evidence"))).payload));
  const verified = await sideband("verify", file("evidence.json"), "--trust", file("root.pem"), "-o", "json");
  expect(JSON.parse(verified.stdout).verdict).toBe("authentic");

  await agent.stop("SIGKILL");
  await live.latest(`${AGENT}/status`, { state: "offline" });
  const late = broker.subscribe("sideband/#");
  expect((await late.latest(`${AGENT}/status`, { state: "offline" })).retained).toBe(true);
  for (const leaf of ["status", "inventory", "health", "attestation"]) {
    expect((await late.latest(topic("A", leaf))).retained).toBe(true);
  }
  expect(late.messages().filter((message) => message.topic.endsWith("/evidence"))).toEqual([]);
});

test("the agent starts without a broker, refills a restarted one, and says offline on SIGTERM", async () => {
  const agent = startAgent();
  await agent.waitFor(/new verdict/);
  await broker.start();
  await broker.subscribe("sideband/#").latest(topic("A", "attestation"), { verdict: "authentic" });

  await broker.kill();
  await broker.start();
  const subscriber = broker.subscribe("sideband/#");
  await subscriber.latest(topic("A", "attestation"), { verdict: "authentic" });
  await subscriber.latest(`${AGENT}/status`, { state: "online" });

  const { status, stdout, stderr } = await agent.stop();
  expect({ status, stdout }).toEqual({ status: 0, stdout: "" });
  const log = stderr
    .trim()
    .split("\n")
    .map((line) => JSON.parse(line));
  expect(log.at(-1)).toMatchObject({ level: "info", msg: "stopped" });
  await subscriber.latest(`${AGENT}/status`, { state: "offline" });
});

test("a drive loses its pass when it is pulled, whether or not the agent was running", async () => {
  await plug(10, "B");
  await broker.start();
  const subscriber = broker.subscribe("sideband/#");
  const first = startAgent({ eids: [9, 10] });
  for (const drive of "AB") await subscriber.latest(topic(drive, "attestation"), { verdict: "authentic" });
  await first.stop("SIGKILL");

  bus.detach(10);
  const second = startAgent({ eids: [9, 10] });
  await subscriber.latest(topic("B", "status"), { state: "offline" });
  await subscriber.latest(topic("B", "attestation"), { verdict: "unknown" });
  await second.waitFor(/new verdict/);
  await subscriber.latest(topic("A", "attestation"), { verdict: "authentic" });

  await link.close();
  await subscriber.latest(topic("A", "status"), { state: "offline" });
  await subscriber.latest(topic("A", "attestation"), { verdict: "unknown", measurements: [] });
});

test("a repeated or empty serial gets a topic of its own", async () => {
  await Promise.all([plug(10, "A", "counterfeit"), plug(11, ""), broker.start()]);
  const subscriber = broker.subscribe("sideband/v1/agents/+/drives/+/attestation");
  startAgent({ eids: [9, 10, 11] });
  await subscriber.latest(topic(encodeURIComponent(`@mctp-tcp:127.0.0.1:${link.port},11`), "attestation"));
  await eventually(() => {
    const twins = subscriber.messages().filter((message) => message.topic.includes("/drives/A"));
    expect(twins.map(({ payload }) => payload.verdict).sort()).toEqual(["authentic", "untrusted"]);
    expect(twins[0].topic).not.toBe(twins[1].topic);
  });
});

test("over TLS the agent checks the broker, shows its certificate, and outlasts a refused login", async () => {
  for (const name of ["broker", "client"]) {
    const key = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-keyout", file(`${name}.key`)];
    const subject = ["-subj", `/CN=${name}`, "-addext", "subjectAltName=IP:127.0.0.1"];
    execFileSync("openssl", ["req", "-x509", ...key, ...subject, "-out", file(`${name}.pem`)], { stdio: "pipe" });
  }
  const startWithPassword = (password) => {
    execFileSync("mosquitto_passwd", ["-b", "-c", file("passwords"), "bmc", password], { stdio: "pipe" });
    const tls = [`certfile ${file("broker.pem")}`, `keyfile ${file("broker.key")}`, `cafile ${file("client.pem")}`];
    return broker.start([...tls, "require_certificate true", `password_file ${file("passwords")}`]);
  };
  writeFileSync(file("password"), "open-sesame\r\n");
  const url = broker.url.replace("mqtt", "mqtts");
  const mqtt = { url, cert: "client.pem", key: "client.key", username: "bmc", passwordFile: "password" };
  await startWithPassword("another");

  const wary = startAgent({ mqtt: { ...mqtt, ca: "client.pem" } });
  await wary.waitFor(/self.signed certificate/);
  await wary.stop();

  const agent = startAgent({ mqtt: { ...mqtt, ca: "broker.pem" } });
  await agent.waitFor(/Not authorized|Bad User Name/i);
  await broker.kill();
  await startWithPassword("open-sesame");
  await agent.waitFor(/connected to the broker/);
  expect((await agent.stop()).stderr).not.toContain("open-sesame");
});
