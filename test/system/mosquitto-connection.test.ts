import { execFileSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { Reporter } from "../../src/agent/drives/reporter.ts";
import { Connection } from "../../src/fleet/mqtt/connection.ts";
import { loadDialer } from "../../src/fleet/mqtt/dialer.ts";
import { Outbox } from "../../src/fleet/mqtt/outbox.ts";
import { StateFolder } from "../../src/fleet/state/state-folder.ts";
import { encodeMessage, topicOf } from "../../src/fleet/topics.ts";
import { systemClock } from "../../src/wire/clock.ts";
import { eventually } from "../support/cli.ts";
import { Mosquitto } from "./mosquitto.ts";

const ANONYMOUS = "allow_anonymous true";
const message = (topic, payload, retain = false) => ({ topic, payload: String(payload), qos: 1, retain });
/** Shortens the waits before a retry, and leaves the deadline for a reply alone. */
const clock = { ...systemClock, after: (ms, callback) => systemClock.after(ms > 10_000 ? 200 : ms, callback) };

let [broker, connections, warnings] = [];
const file = (name) => join(broker.folder, name);
const logger = { info() {}, warn: ({ reason }, text) => warnings.push(`${text}: ${reason}`) };
const warned = (pattern) => eventually(() => expect(warnings.join("\n")).toMatch(pattern));

beforeEach(async () => {
  [broker, connections, warnings] = [await Mosquitto.create(), [], []];
});

afterEach(async () => {
  await Promise.all(connections.map((connection) => connection.close()));
  await broker.remove();
});

async function dial(options = {}, settings = {}) {
  const dialer = await loadDialer({ url: broker.url, ...settings });
  connections.push(new Connection(dialer, { clock, logger, clientId: `c${connections.length}`, ...options }));
  return connections.at(-1);
}

async function connect(options, settings) {
  await new Promise((onConnect) => dial({ ...options, onConnect }, settings));
  return connections.at(-1);
}

async function listen(subscription, options) {
  const heard = [];
  const onRaw = (topic, payload, retained) => heard.push(`${topic}=${payload}${retained ? " retained" : ""}`);
  await connect({ ...options, subscriptions: [{ ...subscription, onRaw }] });
  return heard;
}

async function newOutbox() {
  const folder = await StateFolder.open(undefined, () => {});
  return new Outbox({ folder, clock, logger, overflow: (dropped) => message("events", `dropped ${dropped}`) });
}

test("a retained message is known as such even when it arrives live, where that is asked for", async () => {
  await broker.start();
  const [plain, asked] = [await listen({ filter: "c" }), await listen({ filter: "c", retainAsPublished: true })];
  broker.publish("c", "1", "-r");
  broker.publish("c", "2");
  await eventually(() => expect({ plain, asked }).toEqual({ plain: ["c=1", "c=2"], asked: ["c=1 retained", "c=2"] }));
});

test("a shared subscription gives each message to one member", async () => {
  await broker.start();
  const members = [await listen({ filter: "$share/g/e/+" }), await listen({ filter: "$share/g/e/+" })];
  const sender = await connect();
  await Promise.all(Array.from({ length: 100 }, (_, n) => sender.publish(message(`e/${n}`, n))));
  await eventually(() => expect(new Set(members.flat()).size).toBe(100));
  expect(members.flat()).toHaveLength(100);
  for (const heard of members) expect(heard).not.toEqual([]);
});

test("more oversized messages than the broker's window, one retained, neither stall nor end the link", async () => {
  await broker.start();
  const sender = await connect();
  await sender.publish(message("c/big", "x".repeat(3_000_000), true));
  const heard = await listen({ filter: "c/#" }, { maxPacketBytes: 1000 });
  for (let count = 0; count < 30; count++) await sender.publish(message("c/live", "x".repeat(2000)));
  await sender.publish(message("c/small", 1));
  await eventually(() => expect(heard).toEqual(["c/small=1"]));
  expect(warnings).toEqual(["ignored a message: it is too large"]);
});

test("10,000 retained topics refill a restarted broker, less a withdrawn one, and reach a new subscriber", async () => {
  await broker.start(["allow_anonymous true", "max_inflight_messages 5"]);
  const sender = await connect();
  for (let n = 0; n <= 10_000; n++) sender.update(message(`d/${n % 100}/${n}`, n, true));
  await broker.kill();
  await broker.start(["allow_anonymous true", "max_inflight_messages 5"]);
  await eventually(() => expect(sender.connected).toBe(true));
  sender.withdraw("d/0/0");
  sender.update(message("last", 1, true));
  const last = await listen({ filter: "last" });
  await eventually(() => expect([last.length, sender.retains("d/0/0")]).toEqual([1, false]), 60_000);
  const heard = await listen({ filter: "d/#", qos: 0 });
  await eventually(() => expect(heard.length).toBe(10_000));
  expect(heard).not.toContain("d/0/0=0 retained");
});

test("what an access list refused arrives, in order, once the list is mended", async () => {
  writeFileSync(file("acl"), "topic read #\ntopic write other\n");
  await broker.start([ANONYMOUS, `acl_file ${file("acl")}`]);
  const [heard, outbox] = [await listen({ filter: "#" }), await newOutbox()];
  const sender = await connect({ outbox });
  sender.update(message("state", 1, true));
  for (const publication of [message("events", 1), message("events", 2), message("other", 3)]) outbox.add(publication);
  await expect(sender.publish(message("once", 1))).rejects.toMatchObject({ code: "broker-refused" });
  await warned(/refuses our messages: .*Not authorized/);
  await eventually(() => expect(heard).toEqual(["other=3"]));

  writeFileSync(file("acl"), "topic readwrite #\n");
  broker.reload();
  await eventually(() => expect(heard.toSorted()).toEqual(["events=1", "events=2", "other=3", "state=1"]));
  expect(heard.filter((text) => text.startsWith("events"))).toEqual(["events=1", "events=2"]);
  await outbox.close();
});

test.each(["max_packet_size", "message_size_limit"])("a message over %s blocks no other", async (limit) => {
  await broker.start([ANONYMOUS, `${limit} 1000`]);
  const [heard, outbox] = [await listen({ filter: "events" }), await newOutbox()];
  for (const payload of [1, "x".repeat(2000), 2]) outbox.add(message("events", payload));
  await connect({ outbox });
  await eventually(() => expect(heard).toEqual(["events=1", "events=dropped 1", "events=2"]));
  await outbox.close();
});

test("a new password takes effect without a restart", async () => {
  execFileSync("mosquitto_passwd", ["-b", "-c", file("passwords"), "bmc", "right"], { stdio: "pipe" });
  await broker.start([`password_file ${file("passwords")}`]);
  const settings = { url: broker.url, username: "bmc", passwordFile: file("password") };
  writeFileSync(file("password"), "wrong");
  const connection = await dial({}, settings);
  await warned(/Not authorized/);
  writeFileSync(file("password"), "right\n");
  connection.redial(await loadDialer(settings));
  await eventually(() => expect(connection.connected).toBe(true));
  await connection.publish(message("a", 1));
  writeFileSync(file("password"), "wrong");
  connection.redial(await loadDialer(settings));
  expect(connection.connected).toBe(false);
});

test("under a private CA, only a broker and a client that it vouches for connect", async () => {
  const issue = (name, issuer, altName = "IP:127.0.0.1") => {
    const key = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-keyout", file(`${name}.key`)];
    const leaf = ["-addext", "basicConstraints=CA:FALSE", "-addext", `subjectAltName=${altName}`];
    const signer = issuer ? ["-CA", file(`${issuer}.pem`), "-CAkey", file(`${issuer}.key`), ...leaf] : [];
    const output = ["-subj", `/CN=${name}`, "-out", file(`${name}.pem`)];
    execFileSync("openssl", ["req", "-x509", ...key, ...signer, ...output], { stdio: "pipe" });
    return { cert: file(`${name}.pem`), key: file(`${name}.key`) };
  };
  const [ca, otherCa] = [issue("ca").cert, issue("other-ca").cert];
  const serve = ({ cert, key }) =>
    broker.start([`cafile ${ca}`, `certfile ${cert}`, `keyfile ${key}`, "require_certificate true", ANONYMOUS]);
  const good = { url: broker.url.replace("mqtt", "mqtts"), ca, ...issue("client", "ca") };
  const refused = async (settings, pattern) => {
    warnings.length = 0;
    const connection = await dial({}, { ...good, ...settings });
    await warned(pattern);
    expect(connection.connected).toBe(false);
    await connection.close();
  };

  await serve(issue("misnamed", "ca", "DNS:broker.example"));
  await refused({}, /does not match certificate's altnames/);
  await broker.kill();
  await serve(issue("broker", "ca"));
  await refused({ ca: otherCa }, /(self.signed certificate|unable to verify).*--tls-ca/);
  await refused({ cert: undefined, key: undefined }, /cannot connect.*certificate/);
  await broker.waitForLog(/peer did not return a certificate/);
  await refused(issue("stranger", "other-ca"), /cannot connect/);
  await broker.waitForLog(/certificate verify failed/);
  await (await connect({}, good)).publish(message("a", 1));
});

test.each(["max_packet_size", "message_size_limit"])(
  "state over %s does not leave the old state standing",
  async (limit) => {
    await broker.start([ANONYMOUS, `${limit} 1000`]);
    const [heard, sender] = [await listen({ filter: "verdict" }), await connect()];
    sender.update(message("verdict", "trusted", true));
    sender.update(message("verdict", "untrusted".repeat(200), true));
    await eventually(() => expect(heard).toEqual(["verdict=trusted", "verdict="]));
  },
);

test("a subscription that an access list silently starves is reported, and works once the list is mended", async () => {
  writeFileSync(file("acl"), "topic write #\n");
  await broker.start([ANONYMOUS, `acl_file ${file("acl")}`]);
  broker.publish("drives/old", "online", "-r");
  const heard = await listen({ filter: "drives/+" });
  connections[0].update(message("drives/new", "online", true));
  await warned(/refuses a subscription to drives\/\+: our own messages do not come back/);
  writeFileSync(file("acl"), "topic readwrite #\n");
  broker.reload();
  await eventually(() => expect(heard).toContain("drives/old=online retained"));
});

test("an earlier run's verdicts are all withdrawn, even more than the broker would queue", async () => {
  await broker.start();
  const names = Array.from({ length: 1500 }, (_, drive) => ({ agent: "bmc", drive: `D${drive}` }));
  const [earlier, at] = [await connect(), new Date().toISOString()];
  for (const name of names) await earlier.publish(encodeMessage("driveStatus", name, { state: "online", at }));
  const heard = await listen({ filter: topicOf("attestation", { agent: "bmc" }), qos: 0 });
  const onMessage = (message, retained) => reporter.receive(message, retained);
  const connection = await dial({ subscriptions: Reporter.subscriptions("bmc"), onMessage });
  const reporter = new Reporter("bmc", connection, { clock, emit() {} });
  await eventually(() => expect(heard.filter((text) => text.includes('"unknown"')).length).toBe(names.length));
});
