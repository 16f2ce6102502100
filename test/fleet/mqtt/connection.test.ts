import { once } from "node:events";
import { createServer } from "node:net";
import { Aedes } from "aedes";
import { Connection } from "../../../src/fleet/mqtt/connection.ts";
import { loadDialer } from "../../../src/fleet/mqtt/dialer.ts";
import { eventually } from "../../support/cli.ts";
import { FakeClock } from "../../support/fake-clock.ts";

const message = (topic, payload, retain = true) => ({ topic, payload, qos: 1, retain });

let [aedes, server, connection, clock, received, logs, broker] = [];

beforeEach(async () => {
  [clock, received, logs] = [new FakeClock(), [], []];
  broker = { admits: true, acknowledges: true, subscribes: true };
  aedes = await Aedes.createBroker({
    authenticate: (_client, _name, _password, done) => done(null, broker.admits),
    authorizeSubscribe: (_client, subscription, done) => done(null, broker.subscribes ? subscription : null),
    authorizePublish(_client, { topic, payload }, done) {
      received.push(`${topic}=${payload}`);
      if (broker.acknowledges) done();
    },
  });
  server = createServer((socket) => aedes.handle(socket)).listen(0, "127.0.0.1");
  await once(server, "listening");
});

afterEach(async () => {
  await connection.close();
  server.close();
  await new Promise((resolve) => aedes.close(resolve));
});

async function connect(options) {
  const log = (fields, text) => logs.push({ ...fields, text });
  const dialer = await loadDialer({ url: `mqtt://127.0.0.1:${server.address().port}` });
  connection = new Connection(dialer, { clock, logger: { info: log, warn: log }, clientId: "test", ...options });
}

const logged = (entry) => eventually(() => expect(logs.at(-1)).toMatchObject(entry));

test("a broker without MQTT 5 is spoken to in 3.1.1, and hears the will's message on close", async () => {
  await connect({ will: message("status", "offline") });
  await logged({ text: "connected to the broker", protocolVersion: 4 });
  await connection.close();
  expect(received).toEqual(["status=offline"]);
  expect(clock.pendingTimers).toBe(0);
});

test("after a refused login it tries again, and sends only the latest of each topic", async () => {
  broker.admits = false;
  await connect();
  await logged({ reason: expect.stringMatching(/not authorized/i) });
  for (let count = 1; count <= 100; count++) connection.update(message("a", String(count)));
  await expect(connection.publish(message("b", "1"))).rejects.toMatchObject({ code: "unreachable" });
  broker.admits = true;
  await clock.advance(250);
  await logged({ text: "connected to the broker" });
  await connection.publish(message("end", "1"));
  expect(received).toEqual(["a=100", "end=1"]);
});

test("an unacknowledged publish ends the connection, and the next one repeats only retained topics", async () => {
  await connect();
  await logged({ text: "connected to the broker" });
  connection.update(message("state", "1"));
  connection.update(message("evidence", "1", false));
  await connection.publish(message("before", "1"));

  broker.acknowledges = false;
  const outcome = connection.publish(message("lost", "1")).catch((error) => error);
  await eventually(() => expect(received).toContain("lost=1"));
  await clock.advance(10_000);
  expect(await outcome).toMatchObject({ code: "link-lost", message: expect.stringContaining("no reply within 10 s") });

  broker.acknowledges = true;
  received.length = 0;
  await clock.advance(250);
  await logged({ text: "connected to the broker" });
  await connection.publish(message("after", "1"));
  expect(received).toEqual(["state=1", "after=1"]);
});

const inject = (topic, payload) => new Promise((resolve) => aedes.publish(message(topic, payload, false), resolve));

test("a message that is too large, or that breaks its handler, costs neither the link nor the next one", async () => {
  const raw = [];
  const onRaw = (_topic, payload) => {
    if (String(payload) === "break") throw new Error("broken");
    raw.push(String(payload));
  };
  await new Promise((onConnect) =>
    connect({ maxPacketBytes: 1000, subscriptions: [{ filter: "a/+", onRaw }], onConnect }),
  );
  for (const payload of ["x".repeat(500_000), "break", "not JSON"]) await inject("a/b", payload);
  await eventually(() => expect(raw).toEqual(["not JSON"]));
  expect(logs.map(({ reason }) => reason)).toEqual([undefined, "it is too large", "broken"]);
});

test("no more than 16 messages are in flight, and the wait behind them is bounded", async () => {
  await new Promise((onConnect) => connect({ onConnect }));
  broker.acknowledges = false;
  const outcomes = Array.from({ length: 1041 }, (_, n) =>
    connection.publish(message("a", `${n}`)).catch((error) => error),
  );
  expect((await outcomes.pop()).message).toMatch(/too many messages wait/);
  await eventually(() => expect(received).toHaveLength(16));
  await clock.advance(10_000);
  expect(new Set((await Promise.all(outcomes)).map(({ code }) => code))).toEqual(new Set(["link-lost"]));
  expect(received).toHaveLength(16);
});

test("a topic with a wildcard is refused without troubling the broker", async () => {
  await new Promise((onConnect) => connect({ onConnect }));
  await expect(connection.publish(message("a/#", "1"))).rejects.toMatchObject({ code: "message-unfit" });
  expect(connection.connected).toBe(true);
});

test("what waits is sent before the goodbye", async () => {
  await new Promise((onConnect) => connect({ onConnect, will: message("status", "offline") }));
  for (let count = 0; count < 50; count++) connection.update(message(`t${count}`, "1"));
  await connection.close();
  expect([received.length, received.at(-1)]).toEqual([51, "status=offline"]);
});

test("retries wait from half to all of the back-off", async () => {
  broker.admits = false;
  const waits = [];
  const after = (ms, callback) => {
    waits.push(ms);
    return clock.after(ms, callback);
  };
  await connect({ random: () => 0.5, clock: { ...clock, after } });
  await logged({ reason: expect.stringMatching(/not authorized/i) });
  expect(waits.at(-1)).toBe(187.5);
});

test("a refused subscription is made again on the same connection", async () => {
  broker.subscribes = false;
  const heard = [];
  await connect({ subscriptions: [{ filter: "a", onRaw: (_topic, payload) => heard.push(String(payload)) }] });
  await logged({ text: "the broker refuses a subscription to a" });
  await connection.publish(message("a", "1"));
  broker.subscribes = true;
  await clock.advance(30_000);
  await eventually(() => expect(heard).toEqual(["1"]));
  expect(logs.filter(({ text }) => text === "connected to the broker")).toHaveLength(1);
});

test("after an outage, topics leave in the order of their last changes", async () => {
  await connect();
  connection.update(message("status", "online"));
  connection.update(message("verdict", "unknown"));
  connection.update(message("status", "offline"));
  await eventually(() => expect(received).toEqual(["verdict=unknown", "status=offline"]));
});
