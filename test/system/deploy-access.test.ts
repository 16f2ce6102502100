import { spawnSync } from "node:child_process";
import { cpSync, existsSync, readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { TOPICS, topicOf } from "../../src/fleet/topics.ts";
import { eventually, scratchFolder } from "../support/cli.ts";
import { deployedBroker, MAKE_CERTS } from "./deploy-site.ts";

const NOT_AUTHORIZED = 135;
const KINDS = Object.keys(TOPICS);
const OF_DRIVES = ["driveStatus", "inventory", "health", "attestation", "evidence"];
const REPORTS = ["agentStatus", "host", "events", ...OF_DRIVES];
const JUDGEMENTS = ["nonce", "nonceRequest", "verdict", "storedEvidence", "acceptance"];
const VIEWS = [...REPORTS, "verdict", "storedEvidence"];
/** On the topics of agent `a`. */
const RIGHTS = {
  "agent/a": {
    write: [...REPORTS, "results"],
    read: ["host", "driveStatus", "commands", "images", "nonce", "nonceRequest"],
  },
  "agent/b": { write: [], read: [] },
  "agent/verifier": { write: [], read: [] },
  "verifier/one": { write: JUDGEMENTS, read: [...REPORTS, ...JUDGEMENTS] },
  "operator/alice": { write: ["commands", "images"], read: [...VIEWS, "results"] },
  "viewer/a": { write: [], read: VIEWS },
};
const CLIENTS = Object.keys(RIGHTS);
const topic = (kind, agent = "a") => topicOf(kind, { agent, drive: "S/1", id: "1", finding: "f" });

const folder = scratchFolder();
const broker = await deployedBroker(folder, [...CLIENTS, "agent/lost", "operator/gone"]);
beforeAll(() => broker.start());
afterAll(() => broker.stop());

const mayWrite = (connection, name) =>
  connection.publishAsync(name, "{}", { qos: 1 }).then(
    () => true,
    (error) => (error.code === NOT_AUTHORIZED ? false : Promise.reject(error)),
  );

async function listen(connection, filter) {
  const heard = [];
  connection.on("message", (name, payload) => heard.push({ name, text: String(payload) }));
  await connection.subscribeAsync(filter);
  return heard;
}

describe("the broker", () => {
  test("lets each role write and read its own topics, and refuses every other", async () => {
    const seats = [];
    for (const client of CLIENTS) {
      const connection = await broker.connect(client);
      seats.push({ client, connection, heard: await listen(connection, "#"), wrote: [] });
    }
    for (const { connection, wrote } of seats) {
      for (const kind of KINDS) if (await mayWrite(connection, topic(kind))) wrote.push(kind);
      expect(await mayWrite(connection, "elsewhere")).toBe(false);
    }
    expect(seats.flatMap(({ wrote }) => wrote).sort()).toEqual(KINDS.toSorted());
    for (const { client, connection, heard, wrote } of seats) {
      // Its acknowledgement comes behind whatever was sent to this client.
      await connection.subscribeAsync("barrier");
      const read = KINDS.filter((kind) => heard.some(({ name }) => name === topic(kind)));
      expect({ client, write: new Set(wrote), read: new Set(read) }).toEqual({
        client,
        write: new Set(RIGHTS[client].write),
        read: new Set(RIGHTS[client].read),
      });
    }
  });

  test("takes a certificate only at its own port, and nobody without one", async () => {
    const { agents, control } = broker.urls;
    await expect(broker.connect("agent/verifier", { url: control })).rejects.toThrow();
    await expect(broker.connect("viewer/a", { url: agents })).rejects.toThrow();
    for (const url of [agents, control]) {
      const nameOnly = { url, cert: undefined, key: undefined, username: "verifier" };
      await expect(broker.connect("viewer/a", nameOnly)).rejects.toThrow();
    }
  });

  test("goes by the certificate, whatever user name or client id an agent gives", async () => {
    const first = await broker.connect("agent/a", { clientId: "a" });
    const second = await broker.connect("agent/b", { clientId: "a", username: "a" });
    expect(await mayWrite(second, topic("agentStatus"))).toBe(false);
    expect(await mayWrite(first, topic("agentStatus"))).toBe(true);
  });

  test("passes on an agent's last will only on its own topic", async () => {
    const heard = await listen(await broker.connect("viewer/a"), "#");
    for (const name of [topic("verdict"), topic("agentStatus", "b")]) {
      const will = { topic: name, payload: "will", qos: 1 };
      (await broker.connect("agent/b", { will }).catch(() => undefined))?.stream.destroy();
    }
    await eventually(() => expect(heard).toEqual([{ name: topic("agentStatus", "b"), text: "will" }]));
  });

  test("keeps more retained topics over a restart than a default queue holds, and delivers them all", async () => {
    const verifier = await broker.connect("verifier/one");
    const verdicts = Array.from({ length: 3000 }, (_, drive) => topicOf("verdict", { agent: "a", drive: `${drive}` }));
    await Promise.all(verdicts.map((name) => verifier.publishAsync(name, "{}", { qos: 1, retain: true })));
    await broker.stop();
    await broker.start();
    const viewer = await broker.connect("viewer/a");
    const heard = new Set();
    await viewer.on("message", (name) => heard.add(name)).subscribeAsync(topicOf("verdict"), { qos: 1 });
    await eventually(() => expect(heard.size).toBe(verdicts.length));
  });

  test("refuses a revoked certificate, and still takes the others of its role", async () => {
    const revoked = ["agent/lost", "operator/gone"];
    for (const client of revoked) await broker.connect(client);
    for (const client of revoked) broker.makeCerts("revoke", broker.login(client).cert);
    await broker.stop();
    await broker.start();
    for (const client of revoked) await expect(broker.connect(client)).rejects.toThrow();
    for (const client of ["agent/a", "operator/alice"]) expect((await broker.connect(client)).connected).toBe(true);
  });
});

describe("make-certs", () => {
  const run = (...args) => spawnSync(MAKE_CERTS, args, { encoding: "utf8" });
  const keys = () => readdirSync(folder, { recursive: true }).filter((name) => name.endsWith("key.pem"));
  const contents = () => keys().map((name) => [name, readFileSync(join(folder, name), "utf8")]);

  test("keeps every key to its owner", () => {
    expect(new Set(keys().map((name) => statSync(join(folder, name)).mode & 0o777))).toEqual(new Set([0o600]));
  });

  test.each(["init localhost", "broker localhost", "agent a"])("overwrites nothing for %s", (words) => {
    const before = contents();
    expect(run(folder, ...words.split(" "))).toMatchObject({
      status: 2,
      stderr: expect.stringMatching(/exists already/),
    });
    expect(contents()).toEqual(before);
  });

  test.each(["", "a/b", "+", "#", "a b", "a%41", "..", "é", "a\nb", "x/CN=verifier", "x".repeat(65)])(
    "refuses the name %j",
    (name) => {
      expect(run(folder, "agent", name)).toMatchObject({
        status: 2,
        stderr: expect.stringMatching(/cannot be a name/),
      });
    },
  );

  test.each(["a,DNS:b", "broker:8883", "10.0.0.256"])("makes nothing for the host %s", (host) => {
    expect(run(join(folder, "new"), "init", host).status).toBe(2);
    expect(existsSync(join(folder, "new"))).toBe(false);
  });

  test("renews the broker's certificate under the same authorities", async () => {
    const copy = join(folder, "copy");
    cpSync(join(folder, "authorities"), join(copy, "authorities"), { recursive: true });
    expect(run(copy, "broker", "broker.example", "::1").status).toBe(0);
    const check = ["verify", "-verify_hostname", "broker.example", "-trusted", broker.login("agent/a").ca];
    expect(spawnSync("openssl", [...check, join(copy, "broker/cert.pem")]).status).toBe(0);
  });
});
