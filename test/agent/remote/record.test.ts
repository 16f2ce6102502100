import { MAX_LIVE_COMMANDS_PER_KEY, RECORD_FILE } from "../../../src/agent/remote/record.ts";
import { FORMAT, gateRig, MINUTE, Opcode, READ, refusal } from "./gate-rig.ts";

const DONE = { state: "done" };
const YEAR = 365 * 24 * 60 * MINUTE;

function fill(record, count, fields) {
  const entry = { keys: ["viewer"], operation: "id-ctrl", drive: "A", outcome: DONE, ...fields };
  const names = Array.from({ length: count }, (_, index) => `entry-${index}`);
  return Promise.all(names.map((name) => record.put({ ...entry, id: name, digest: name })));
}

test("a command dated ahead waits for its date, so that a lost record cannot let it run twice", async () => {
  const { sign, offer, pass, end, count, disk, restart, deliver, send } = await gateRig();
  const signed = sign({ ...FORMAT, aheadMs: 25_000, lifeMs: 5 * MINUTE });
  await offer(signed);
  await pass(24);
  expect(count(Opcode.format)).toBe(0);
  expect(await end(signed)).toMatchObject(DONE);
  disk.storage.remove(RECORD_FILE);
  await restart();
  await restart();
  expect(await deliver(signed)).toMatchObject(refusal("signed-before-start"));
  expect(await send(FORMAT)).toMatchObject(DONE);
});

test("a new record dates the start again when a clock that was behind is put right", async () => {
  const { sign, deliver, disk, restart, setClock, pass, send } = await gateRig();
  const signed = sign({ ...FORMAT, lifeMs: 5 * MINUTE });
  await deliver(signed);
  await pass(1);
  disk.storage.remove(RECORD_FILE);
  setClock(-50 * YEAR);
  await restart();
  setClock(50 * YEAR);
  expect(await deliver(signed)).toMatchObject(refusal("signed-before-start"));
  expect(await send(READ)).toMatchObject(DONE);
});

test.each([
  ["edited", (text) => text.replace("format", "fermat").replace('"drive"', '"drove"')],
  ["cut short", (text) => text.slice(0, -5)],
  ["left with its first line", (text) => text.slice(0, text.indexOf("\n") + 1)],
  ["emptied", () => ""],
])("a record that was %s allows only reads until all must have expired, restart or not", async (_, damage) => {
  const { send, disk, restart, setClock } = await gateRig();
  await send(FORMAT);
  await disk.storage.replace(RECORD_FILE, Buffer.from(damage(Buffer.from(disk.storage.read(RECORD_FILE)).toString())));
  await restart();
  expect(await send(READ)).toMatchObject(DONE);
  expect(await send(FORMAT)).toMatchObject(refusal("record-damaged"));
  setClock(10 * MINUTE);
  await restart();
  expect(await send(FORMAT)).toMatchObject(refusal("record-damaged"));
  setClock(MINUTE);
  expect(await send(FORMAT)).toMatchObject(DONE);
});

test("a clock that is set back revives no command that the broker held back", async () => {
  const { sign, deliver, pass, setClock, record, restart, send } = await gateRig();
  const [expired, alive] = [sign(FORMAT), sign({ ...FORMAT, lifeMs: 10 * MINUTE })];
  await pass(90);
  setClock(-80_000);
  expect(await deliver(expired)).toMatchObject(refusal("clock-set-back"));
  await record().flush();
  await restart();
  expect(await deliver(expired)).toMatchObject(refusal("clock-set-back"));
  await pass(81);
  expect(await deliver(alive)).toMatchObject(refusal("signed-before-start"));
  expect(await send(FORMAT)).toMatchObject(DONE);
});

test.each([
  ["a refusal", ({ deliver }, signed) => deliver(signed)],
  ["a stop", ({ stopGate }) => stopGate()],
  ["idle minutes", ({ setClock, record }) => [setClock(4 * MINUTE), record().flush()][1]],
])("%s stores the time, so that a restart with an earlier clock revives nothing", async (_, happen) => {
  const rig = await gateRig();
  const signed = rig.sign(FORMAT);
  await rig.restart();
  rig.setClock(2 * MINUTE);
  await happen(rig, signed);
  rig.setClock(Date.parse(signed.command.issuedAt) - rig.clock.now());
  await rig.restart();
  expect(await rig.deliver(signed)).toMatchObject(refusal("clock-set-back"));
});

test("a jump ahead that pruned the record revives nothing, and the refusal names the way out", async () => {
  const { sign, deliver, setClock, record, restart, send, disk, count, pass, clock } = await gateRig();
  const signed = sign({ ...FORMAT, lifeMs: 10 * MINUTE });
  await deliver(signed);
  await fill(record(), 300, { expiresAt: clock.now() });
  setClock(YEAR);
  await restart();
  expect(record().find(signed.digest)).toBeUndefined();
  setClock(-YEAR);
  await restart();
  expect(await deliver(signed)).toMatchObject(refusal("clock-set-back"));
  expect((await send(READ)).error.hint).toContain(`remove ${RECORD_FILE}`);

  await pass(1);
  disk.storage.remove(RECORD_FILE);
  await restart();
  expect(await deliver(signed)).toMatchObject(refusal("signed-before-start"));
  expect(await send(READ)).toMatchObject(DONE);
  expect(count(Opcode.format)).toBe(1);
});

test("any amount of old and foreign traffic costs one write and a bounded number of audit entries", async () => {
  const { sign, offer, disk, audited, restart, setClock } = await gateRig();
  const old = Array.from({ length: 200 }, (_, index) => sign({ ...FORMAT, agent: index % 2 ? "bmc" : "other" }));
  await restart();
  setClock(2 * MINUTE);
  const { writes } = disk;
  for (const signed of [...old, ...old]) await offer(signed);
  expect([disk.writes - writes, audited.length]).toEqual([1, 32]);
});

test("a key that fills its share of the record is refused for good, and other keys go on", async () => {
  const { sign, deliver, record, clock, send, pass, restart } = await gateRig();
  await fill(record(), MAX_LIVE_COMMANDS_PER_KEY, { expiresAt: clock.now() + 5000 });
  const signed = sign({ ...READ, keys: ["viewer"] });
  expect(await deliver(signed)).toMatchObject({ ...refusal("busy"), provisional: true });
  expect(await send(READ)).toMatchObject(DONE);
  await pass(6);
  await restart();
  expect(await deliver(signed)).toMatchObject(refusal("signed-before-key"));
  expect(await send({ ...READ, keys: ["viewer"] })).toMatchObject(DONE);
});

test("large results give way, and their commands stay recorded", async () => {
  const { record, clock, disk } = await gateRig();
  const sized = (bytes) => ({ expiresAt: clock.now() + MINUTE, outcome: { ...DONE, result: "x".repeat(bytes) } });
  await fill(record(), 1, sized(200_000));
  expect(record().find("entry-0").outcome.error.code).toBe("result-not-kept");
  await fill(record(), 30, sized(100_000));
  expect(record().find("entry-1").outcome.error.code).toBe("result-not-kept");
  expect(record().find("entry-29").outcome.state).toBe("done");
  expect(disk.storage.read(RECORD_FILE).length).toBeLessThan(2.2 * 1024 * 1024);
});
