import * as z from "zod/mini";
import { Outbox } from "../../../src/fleet/mqtt/outbox.ts";
import { StateFolder } from "../../../src/fleet/state/state-folder.ts";
import { memoryStorage } from "../../../src/fleet/state/storage.ts";
import { RefusedError } from "../../../src/wire/errors.ts";
import { FakeClock } from "../../support/fake-clock.ts";

const message = (payload, topic = "events") => ({ topic, payload: String(payload), qos: 1, retain: false });
let [clock, disk, storage, sent, problems, notices] = [];

beforeEach(() => {
  [clock, sent, problems, notices] = [new FakeClock(), [], [], 0];
  disk = { full: false, hung: false, writes: 0 };
  const memory = memoryStorage();
  const write =
    (method) =>
    async (...args) => {
      disk.writes++;
      if (disk.hung) await new Promise(() => {});
      if (disk.full) throw new Error("the disk is full");
      await memory[method](...args);
    };
  storage = { ...memory, replace: write("replace"), extend: write("extend") };
});

/** Each call is a new run on the same disk. The one before it gets no chance to close. */
function run(limits) {
  clock = new FakeClock();
  const folder = new StateFolder(storage, true, ({ kind }) => problems.push(kind));
  const overflow = (dropped) => message(`notice ${++notices}: ${dropped}`);
  return new Outbox({ folder, clock, logger: { warn() {} }, overflow, ...limits });
}

async function connect(outbox, answer = () => {}) {
  outbox.attach(async ({ payload }) => {
    await answer(payload);
    sent.push(payload);
  });
  await clock.advance(0);
}

const addAll = (outbox, ...payloads) => Promise.all(payloads.map((payload) => outbox.add(message(payload))));
const never = () => new Promise(() => {});
const refusing = (bad, code) => (payload) => {
  if (bad.test(payload)) throw new RefusedError(code, "no");
};

test("what was stored is sent in order after a kill, and a steady state writes nothing", async () => {
  expect(await addAll(run(), 1, 2, 3)).toEqual([true, true, true]);
  expect(disk.writes).toBe(1);
  const outbox = run();
  await outbox.add(message(4));
  await connect(outbox);
  await clock.advance(1000);
  expect(sent).toEqual(["1", "2", "3", "4"]);

  disk.writes = 0;
  const later = run();
  await connect(later);
  await clock.advance(86_400_000);
  await later.close();
  expect([sent.length, disk.writes, clock.pendingTimers]).toEqual([4, 0, 0]);
});

test("the oldest are dropped and counted, and the notice stays the same across a kill", async () => {
  await addAll(run({ maxMessages: 3 }), 1, 2, 3, 4, 5);
  const second = run({ maxMessages: 3 });
  await connect(second, never);
  await addAll(second, 6);
  await connect(run({ maxMessages: 3 }));
  expect(sent).toEqual(["notice 1: 2", "notice 2: 2", "5", "6"]);
});

test("size is bounded too, and one message that is too large evicts no other", async () => {
  const outbox = run({ maxBytes: 400 });
  const [a, b, c] = [..."abc"].map((letter) => letter.repeat(100));
  expect(await addAll(outbox, a, b, c, "x".repeat(400))).toEqual([true, true, true, false]);
  await connect(outbox);
  expect([sent, outbox.droppedTotal]).toEqual([["notice 1: 2", b, c], 2]);
});

test("a lost link repeats the message before any later one", async () => {
  const outbox = run();
  await Promise.all([outbox.add(message(1)), outbox.add(message(2, "results"))]);
  await connect(outbox, () => Promise.reject(new Error("link lost")));
  await connect(outbox);
  expect(sent).toEqual(["1", "2"]);
});

test("a refused message holds up only its topic, and is given up after a quarter of an hour", async () => {
  const outbox = run();
  await Promise.all([addAll(outbox, "bad", "next"), outbox.add(message("other", "results"))]);
  await connect(outbox, refusing(/bad/, "broker-refused"));
  await clock.advance(14 * 60_000);
  expect(sent).toEqual(["other"]);
  await clock.advance(60_000);
  expect(sent).toEqual(["other", "notice 1: 1", "next"]);
});

test("a message that can never be taken is dropped at once", async () => {
  const outbox = run();
  await addAll(outbox, "bad", "next");
  await connect(outbox, refusing(/bad/, "message-unfit"));
  expect(sent).toEqual(["notice 1: 1", "next"]);
});

test("hours under a wrong access list cost one message", async () => {
  const outbox = run();
  await addAll(outbox, 1, 2, 3);
  await connect(outbox, refusing(/./, "broker-refused"));
  await clock.advance(3 * 3_600_000);
  await connect(outbox);
  await clock.advance(60_000);
  expect(sent).toEqual(["notice 1: 1", "2", "3"]);
});

test("with a full disk messages go out from memory, and are stored once there is room", async () => {
  const outbox = run();
  disk.full = true;
  expect(await addAll(outbox, 1)).toEqual([false]);
  await connect(outbox);
  outbox.detach();
  await addAll(outbox, 2);
  expect([sent, problems]).toEqual([["1"], ["unwritable"]]);
  disk.full = false;
  await clock.advance(60_000);
  await connect(run());
  expect(sent).toEqual(["1", "2"]);
});

test("a disk that hangs stops nothing", async () => {
  const outbox = run({ maxMessages: 1 });
  disk.hung = true;
  void addAll(outbox, 1, 2);
  await connect(outbox);
  await clock.advance(2000);
  expect(sent).toEqual(["notice 1: 1", "2"]);
});

test("a corrupt record costs only itself", async () => {
  await addAll(run(), "one", "two", "three");
  await storage.replace(
    "outbox.jsonl",
    Buffer.from(Buffer.from(storage.read("outbox.jsonl")).toString().replace("two", "twu")),
  );
  await connect(run());
  run();
  await clock.advance(0);
  expect([sent, problems]).toEqual([["one", "three"], ["corrupt"]]);
});

test("the file stays small however much passes through", async () => {
  const outbox = run({ maxMessages: 5 });
  for (let count = 0; count < 300; count++) await addAll(outbox, String(count).padEnd(1000));
  expect(storage.read("outbox.jsonl").length).toBeLessThan(100_000);
  await connect(run());
  expect(sent.map((text) => text.trim())).toEqual(["notice 1: 295", "295", "296", "297", "298", "299"]);
});

test("a message is written before state that is written after it, and a burst shares its writes", async () => {
  const order = [];
  const note = async (name) => void order.push(name);
  const folder = new StateFolder({ ...storage, replace: note, extend: note }, true, () => {});
  const outbox = new Outbox({ folder, clock });
  await Promise.all([addAll(outbox, 1, 2), folder.file("state", 1, z.number()).write(1), addAll(outbox, 3)]);
  await addAll(outbox, 4);
  expect(order).toEqual(["outbox.jsonl", "state", "outbox.jsonl"]);
});

test("a message stored after a failed write brings the earlier ones with it", async () => {
  const outbox = run();
  await addAll(outbox, 1);
  disk.full = true;
  await addAll(outbox, 2);
  disk.full = false;
  expect(await addAll(outbox, 3)).toEqual([true]);
  await connect(run());
  expect(sent).toEqual(["1", "2", "3"]);
});
