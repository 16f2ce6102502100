import { once } from "node:events";
import { existsSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import fc from "fast-check";
import { eventually, SIDEBAND, start, startSideband } from "../support/cli.ts";
import { openRack } from "./rack.ts";

const AGENT = "sideband/v1/agents/a";
const KILLS = 100;
const SEED = Number(process.env.SEED ?? 1);

let [rack, file, broker, deadEnd, subscriber] = [];
const wholeLines = (text) =>
  text
    .split("\n")
    .slice(0, -1)
    .map((line) => JSON.parse(line));
const events = () =>
  subscriber.messages().flatMap(({ topic, payload }) => (topic.endsWith("/events") ? [payload] : []));
const heard = (expected) => eventually(() => expect(events()).toContainEqual(expect.objectContaining(expected)));
const healthCount = () => subscriber.messages().filter(({ topic }) => topic.endsWith("/health")).length;

beforeEach(async () => {
  rack = await openRack();
  ({ broker, file } = rack);
  deadEnd = createServer((socket) => socket.destroy()).listen(0, "127.0.0.1");
  await once(deadEnd, "listening");
  await broker.start(["allow_anonymous true", "log_type information", "log_type subscribe"]);
  subscriber = broker.subscribe("sideband/#");
  await broker.waitForLog(/ 1 sideband\/#/);
});

afterEach(async () => {
  await rack.close();
  deadEnd.close();
});

function startAgent({ online = true, launch = startSideband } = {}) {
  const url = online ? broker.url : `mqtt://127.0.0.1:${deadEnd.address().port}`;
  const intervals = { health: "100ms", smart: "200ms", attest: "500ms" };
  return rack.own(launch(rack.configure({ stateDir: "state", mqtt: { url }, intervals })));
}

/** Every event that the file has held since it was last compacted, read without the product's code. */
function storedEvents() {
  if (!existsSync(file("state/outbox.jsonl"))) return [];
  const lines = wholeLines(readFileSync(file("state/outbox.jsonl"), "utf8"));
  return lines.flatMap(({ data }) => (data?.add ? [JSON.parse(data.add.publication.payload)] : []));
}

test(`killed at ${KILLS} random moments, the agent loses no stored event and keeps their order`, async () => {
  const plan = fc.record({ online: fc.nat(2), early: fc.nat(4), fraction: fc.nat(999) });
  const [stored, emitted, witnessed] = [new Map(), [], []];
  const idsLogged = ({ stderr }) => wholeLines(stderr).flatMap(({ event, id }) => (event ? [id] : []));
  let [startMs, storedOffline] = [500, 0];

  for (const { online, early, fraction } of fc.sample(plan, { seed: SEED, numRuns: KILLS, unbiased: true })) {
    const [agent, began, before] = [startAgent({ online: online === 0 }), performance.now(), stored.size];
    if (early === 0) await sleep((startMs * fraction) / 1000);
    else {
      await agent.waitFor(/"event":/);
      const [id] = idsLogged(agent.output());
      // One event that must survive, whatever the machine's speed.
      await eventually(() => expect([...storedEvents(), ...events()].map((event) => event.id)).toContain(id));
      witnessed.push(id);
      startMs = performance.now() - began;
      // Each reload is an event, so the kill falls among writes.
      for (let waited = 0; waited < fraction / 8; waited += 8) {
        agent.child.kill("SIGHUP");
        await sleep(8);
      }
    }
    const result = await agent.stop("SIGKILL");
    expect(result.signal).toBe("SIGKILL");
    emitted.push(...idsLogged(result));
    for (const event of storedEvents()) stored.set(event.id, event);
    if (online !== 0) storedOffline += stored.size - before;
  }

  const last = startAgent();
  await last.waitFor(/"event":/);
  await heard({ id: idsLogged(last.output())[0] });
  emitted.push(...idsLogged(await last.stop()));

  const received = new Map(events().map((event) => [event.id, event]));
  expect(storedOffline).toBeGreaterThan(KILLS / 4);
  expect(witnessed.filter((id) => !received.has(id))).toEqual([]);
  for (const event of [...stored.values(), ...events()]) expect(received.get(event.id)).toEqual(event);
  expect([...received.keys()]).toEqual(emitted.filter((id) => received.has(id)));
  expect(events().filter(({ type, problem }) => type === "outbox-overflow" || problem === "corrupt")).toEqual([]);
  const counts = { emitted: emitted.length, stored: stored.size, storedOffline, received: received.size };
  console.log(JSON.stringify({ seed: SEED, ...counts, repeats: events().length - received.size }));
}, 600_000);

test("when no file can be written, telemetry and events still go out", async () => {
  const launch = (args) => start("sh", ["-c", 'ulimit -f 0 && exec "$@"', "sh", process.execPath, SIDEBAND, ...args]);
  const agent = startAgent({ launch });
  await heard({ type: "state-unwritable", file: "outbox.jsonl" });
  await heard({ type: "verdict", to: "authentic" });
  await subscriber.latest(`${AGENT}/drives/A/health`, { temperatureC: 41 });
  expect((await agent.stop()).status).toBe(0);
  expect(readdirSync(file("state"))).toEqual([]);
});

test("a corrupt outbox is set aside and reported, and a second agent is kept out of the folder", async () => {
  const first = startAgent();
  await heard({ type: "presence" });
  const second = await startAgent().exited;
  expect(second).toMatchObject({ status: 2, stderr: expect.stringContaining("in use by another") });
  await first.stop();
  writeFileSync(file("state/outbox.jsonl"), Buffer.alloc(4096));
  startAgent();
  await heard({ type: "state-corrupt", file: "outbox.jsonl" });
  expect(readFileSync(file("state/outbox.jsonl.corrupt-1"))).toEqual(Buffer.alloc(4096));
});

test("polls and attestations that change nothing write nothing", async () => {
  startAgent();
  await heard({ type: "verdict", to: "authentic" });
  const stamps = () => readdirSync(file("state")).map((name) => [name, statSync(file(`state/${name}`)).mtimeMs]);
  const polls = (count, from = healthCount()) => eventually(() => expect(healthCount()).toBeGreaterThan(from + count));
  await polls(30);
  const before = stamps();
  await polls(30);
  expect(stamps()).toEqual(before);
});
