import { randomBytes } from "node:crypto";
import { startBroker } from "../../../src/cli/demo/broker.ts";
import { signCommand } from "../../../src/fleet/commands/command.ts";
import { digestOf } from "../../../src/fleet/commands/jws.ts";
import { done, failed, provisional, refused, resultMessages } from "../../../src/fleet/commands/results.ts";
import { sendCommand } from "../../../src/fleet/commands/send.ts";
import { loadDialer } from "../../../src/fleet/mqtt/dialer.ts";
import { encodeMessage } from "../../../src/fleet/topics.ts";
import { RefusedError } from "../../../src/wire/errors.ts";
import { eventually } from "../../support/cli.ts";
import { FakeClock } from "../../support/fake-clock.ts";
import { commandWith, keyPair, standInAgent } from "./support.ts";

const [operator, agentKey, stranger] = [keyPair(), keyPair(), keyPair()];
const broker = await startBroker();
const NO = new RefusedError("not-allowed", "a viewer only reads");
const UNKNOWN = { code: "outcome-unknown", exitStatus: 3 };
const step = (name) => ({ state: "progress", progress: { step: name } });
let agent = null;

afterEach(() => agent.close());
afterAll(() => broker.close());

async function start(handle) {
  agent = await standInAgent(broker.url, { key: agentKey.secret, operators: [operator.public], handle });
}

async function send({ key = operator.secret, keys = [key], ...changes } = {}) {
  const clock = new FakeClock();
  const [steps, sockets] = [[], []];
  const plain = await loadDialer({ url: broker.url });
  const dialer = { ...plain, dial: () => sockets[sockets.push(plain.dial()) - 1] };
  const signed = await signCommand(commandWith(changes), keys);
  const progress = ({ step }) => steps.push(step);
  // The error is kept as a value, since it may come before the test looks.
  const outcome = sendCommand(signed, { dialer, clock, agentKey: agentKey.public, progress }).catch((error) => error);
  const sees = (name) => eventually(() => expect(steps).toContain(name));
  return { outcome, clock, sockets, sees };
}

const outcomeOf = async (changes) => (await send(changes)).outcome;

test("a long result arrives whole, in parts", async () => {
  const result = { count: 2n ** 100n, bytes: new Uint8Array(randomBytes(300_000)) };
  await start(({ reply }) => reply(done(result)));
  const { count, bytes } = await outcomeOf();
  expect([count === result.count, Buffer.compare(bytes, result.bytes)]).toEqual([true, 0]);
});

test("a result that lacks a part is not shown", async () => {
  await start(async ({ command, digest, connection }) => {
    const replier = { agent: "bmc", key: agentKey.secret, clock: new FakeClock() };
    let index = 0;
    for await (const message of resultMessages(replier, { ...command, digest }, done(new Uint8Array(200_000)))) {
      if (index++ !== 1) await connection.publish(message);
    }
  });
  expect(await outcomeOf()).toMatchObject({
    code: "result-lost",
    exitStatus: 3,
    message: expect.stringContaining("2 of its 3"),
  });
});

test("only what the agent signed about this very command is believed", async () => {
  await start(async ({ reply, seen }) => {
    await reply(done("by a stranger"), { signer: stranger.secret });
    await reply(refused(NO), { digest: digestOf("message", "junk with the same id") });
    await reply(done("another command with the same id"), { digest: digestOf("payload", "other") });
    await reply(done("of a message that was not verified"), { digest: digestOf("message", seen[0].text) });
    await reply(done("real"));
  });
  expect(await outcomeOf()).toBe("real");
});

test("nothing is sent to an agent whose status names another key, since its answers would be ignored", async () => {
  await start(({ reply }) => reply(done("ran")));
  const announce = ({ id: resultKey }) =>
    agent.connection.publish(encodeMessage("agentStatus", { agent: "bmc" }, { state: "online", resultKey }));
  await announce(stranger.public);
  expect(await outcomeOf()).toMatchObject({ code: "wrong-agent-key", exitStatus: 2 });
  await announce(agentKey.public);
  expect([await outcomeOf(), agent.seen.length]).toEqual(["ran", 1]);
});

test("a key that the agent does not list gets its refusal", async () => {
  await start(({ reply, code, message }) => reply(refused(new RefusedError(code, message))));
  expect(await outcomeOf({ key: stranger.secret })).toMatchObject({ code: "unknown-key", exitStatus: 1 });
});

test.each([
  ["the drive's error keeps its code and status", failed(NO), { code: "not-allowed", exitStatus: 1 }],
  ["a bug in the agent is an unknown outcome", failed(new TypeError("oops")), UNKNOWN],
  ["a refusal is an unknown outcome", refused(NO), UNKNOWN],
])("once a command is accepted, %s", async (_, update, expected) => {
  await start(({ reply }) => reply({ state: "accepted" }).then(() => reply(update)));
  expect(await outcomeOf()).toMatchObject(expected);
});

test("a refusal that the agent could not store is not passed on as final", async () => {
  await start(({ reply }) => reply(provisional(refused(NO))));
  expect(await outcomeOf()).toMatchObject({ ...UNKNOWN, message: expect.stringMatching(/only reads.*may yet run/) });
});

test("nor is a refusal that a copy with fewer signatures would escape", async () => {
  await start(({ reply, code, message }) => reply(refused(new RefusedError(code, message))));
  const forged = { ...stranger.secret, id: operator.public.id };
  expect(await outcomeOf({ keys: [forged] })).toMatchObject({ code: "bad-signature", exitStatus: 1 });
  expect(await outcomeOf({ keys: [forged, agentKey.secret] })).toMatchObject(UNKNOWN);
  expect(await outcomeOf({ keys: [stranger.secret, agentKey.secret] })).toMatchObject({ code: "unknown-key" });
});

test("a command that the agent dropped is published again, and its refusal stands", async () => {
  await start(({ reply, seen }) => seen.length === 3 && reply(refused(NO)));
  const { outcome, clock } = await send();
  for (const copies of [1, 2]) {
    await eventually(() => expect(agent.seen).toHaveLength(copies));
    await clock.advance(5000);
  }
  expect(await outcome).toMatchObject({ code: "not-allowed", exitStatus: 1 });
  expect(new Set(agent.seen.map(({ text }) => text)).size).toBe(1);
});

test("silence is an unknown outcome, and progress puts it off", async () => {
  let answer = null;
  await start(({ reply }) => {
    answer = reply;
    return reply(step("first"));
  });
  const { outcome, clock, sees } = await send();
  await sees("first");
  await clock.advance(59_000);
  await answer(step("second"));
  await sees("second");
  await clock.advance(59_000);
  await answer(step("third"));
  await sees("third");
  await clock.advance(60_000);
  expect(await outcome).toMatchObject({ ...UNKNOWN, message: expect.stringContaining("then said nothing") });
  expect(agent.seen).toHaveLength(1);
});

test.each([
  ["its stored result is shown", done("stored"), "stored"],
  ["its refusal proves nothing", refused(NO), expect.objectContaining(UNKNOWN)],
])("after a lost link the same bytes are sent again, and %s", async (_, update, expected) => {
  await start(({ reply, seen }) => seen.length === 2 && reply(update));
  const { outcome, clock, sockets, sees } = await send();
  await eventually(() => expect(agent.seen).toHaveLength(1));
  sockets.at(-1).destroy();
  await sees("Reconnecting");
  await clock.advance(250);
  expect(await outcome).toEqual(expected);
  expect(agent.seen[1].text).toBe(agent.seen[0].text);
});

test("an agent that comes back is asked again", async () => {
  await start(({ reply, seen }) => seen.length === 2 && reply(done("stored")));
  const { outcome } = await send();
  await eventually(() => expect(agent.seen).toHaveLength(1));
  for (const state of ["offline", "online"]) await agent.connection.publish(agent.status(state));
  expect(await outcome).toBe("stored");
});

test("nothing is published to an agent that is offline", async () => {
  await start(() => {});
  await agent.connection.publish(agent.status("offline"));
  expect(await outcomeOf()).toMatchObject({ exitStatus: 3, message: "agent bmc is offline" });
  expect(agent.seen).toEqual([]);
});
