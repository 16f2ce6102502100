import { once } from "node:events";
import { createServer } from "node:net";
import { Aedes } from "aedes";
import { Connection } from "../../src/fleet/connection.ts";
import { loadDialer } from "../../src/fleet/dialer.ts";
import { eventually } from "../support/cli.ts";
import { FakeClock } from "../support/fake-clock.ts";

const message = (topic, payload, retain = true) => ({ topic, payload, qos: 1, retain });

let [aedes, server, connection, clock, received, logs, broker] = [];

beforeEach(async () => {
  [clock, received, logs] = [new FakeClock(), [], []];
  broker = { admits: true, acknowledges: true };
  aedes = await Aedes.createBroker({
    authenticate: (_client, _name, _password, done) => done(null, broker.admits),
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
