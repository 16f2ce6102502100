import { MAX_JOBS_PER_KEY } from "../../../src/agent/remote/admission.ts";
import { FORMAT, gateRig, MINUTE, Opcode, READ, refusal, STAFF } from "./gate-rig.ts";

const DONE = { state: "done" };
const COMMIT = { operation: "fw-commit", arguments: { slot: "1", action: "2" }, confirmed: true };
const SANITIZE = { operation: "sanitize", arguments: { sanact: "start-block-erase" }, confirmed: true };
const selfTest = (selfTestCode) => ({ operation: "device-self-test", arguments: { selfTestCode } });

test("each wrong command is refused with its reason, audited once, and never reaches the drive", async () => {
  const { sign, deliver, count, audited } = await gateRig();
  const cases = [
    ["wrong-agent", { agent: "other" }],
    ["expired", { aheadMs: -2 * MINUTE }],
    ["dated-ahead", { aheadMs: 31_000 }],
    ["bad-lifetime", { lifeMs: 10 * MINUTE + 1 }],
    ["bad-lifetime", { aheadMs: 5000, lifeMs: -1 }],
    ["signed-before-start", { aheadMs: -1 }],
    ["no-such-drive", { drive: "B" }],
    ["role", { keys: ["viewer"] }],
    ["unknown-operation", { operation: "agent" }],
    ["bad-argument", { arguments: { outputFile: "out" } }],
    ["bad-argument", { arguments: { ignoreShutdown: true } }],
    ["local-only", { operation: "mi pause", arguments: {} }],
    ["not-confirmed", { confirmed: false, arguments: { namespaceId: "1", force: true } }],
  ];
  for (const [code, fields] of cases) {
    const signed = sign({ ...FORMAT, ...fields });
    expect(await deliver(signed)).toMatchObject(refusal(code));
    expect(await deliver(signed)).toMatchObject(refusal(code));
  }
  expect(audited.map(({ decision, error }) => [decision, error.code])).toEqual(
    cases.map(([code]) => ["refused", code]),
  );
  expect(count(Opcode.format)).toBe(0);
});

test("copies get the stored result and write nothing, whoever signed them and across a restart", async () => {
  const { sign, offer, end, deliver, count, restart, disk, audited } = await gateRig();
  const signed = sign(FORMAT);
  await Promise.all([offer(signed), offer(signed)]);
  const outcome = await end(signed);
  expect(outcome).toMatchObject(DONE);
  await restart();
  const { writes } = disk;
  expect(await deliver({ ...signed, keys: ["second", "admin"] })).toEqual(outcome);
  expect(await deliver(signed, true)).toEqual(outcome);
  expect([count(Opcode.format), disk.writes]).toEqual([1, writes]);
  expect(audited.map(({ outcome }) => outcome)).toEqual([undefined, "done"]);
  expect(await deliver(sign({ ...SANITIZE, id: signed.command.id }))).toMatchObject(refusal("id-reused"));
});

test("what was refused, or was a dry run, does not run once the cause has gone", async () => {
  const { sign, deliver, count, restart, plug, watch, pass, reload } = await gateRig();
  const fields = [{ drive: "B" }, { aheadMs: 40_000 }, { keys: ["viewer"] }, { dryRun: true }];
  const commands = fields.map((some) => sign({ ...FORMAT, lifeMs: 5 * MINUTE, ...some }));
  const outcomes = [];
  for (const signed of commands) outcomes.push(await deliver(signed));
  expect(outcomes.map(({ state }) => state)).toEqual(["refused", "refused", "refused", "done"]);
  const strangers = sign({ ...FORMAT, keys: ["new"], lifeMs: 5 * MINUTE });

  await plug(10, "B");
  watch(9, 10);
  await pass(45);
  reload({ ...STAFF, viewer: STAFF.admin, new: STAFF.admin });
  await restart();
  for (const [index, signed] of commands.entries()) expect(await deliver(signed)).toEqual(outcomes[index]);
  expect(await deliver(strangers)).toMatchObject(refusal("signed-before-key"));
  expect(count(Opcode.format)).toBe(0);
});

test("a dry run makes the drive's own checks too", async () => {
  const { send } = await gateRig();
  const dryRun = { operation: "format", arguments: { namespaceId: "1", lbaf: "60" }, dryRun: true };
  expect(await send(dryRun)).toMatchObject({ error: { code: "bad-argument" } });
  expect(await send({ ...dryRun, keys: ["viewer"] })).toMatchObject(refusal("role"));
});

test.each(["full", "auditFull"])("a command that cannot be written down is refused for good (%s)", async (fault) => {
  const { sign, deliver, count, disk, restart, record } = await gateRig();
  const signed = sign(FORMAT);
  disk[fault] = true;
  expect(await deliver(signed)).toMatchObject(refusal("cannot-record"));
  disk[fault] = false;
  await record().flush();
  await restart();
  expect(await deliver(signed)).toMatchObject(refusal("cannot-record"));
  expect(count(Opcode.format)).toBe(0);
});

test.each([
  ["cannot-record", {}],
  ["no-such-drive", { drive: "B" }],
  ["expired", { lifeMs: 1000 }],
])("a refusal (%s) is provisional until it is on the disk", async (code, fields) => {
  const { sign, deliver, disk, pass } = await gateRig();
  const signed = sign({ ...FORMAT, ...fields });
  await pass(2);
  disk.full = true;
  for (const _copy of [1, 2]) expect(await deliver(signed)).toMatchObject({ ...refusal(code), provisional: true });
  disk.full = false;
  const stored = await deliver(signed);
  expect([stored.error.code, stored.provisional]).toEqual([code, undefined]);
});

test("a command refused for one signer's sake does not run with that signature taken off", async () => {
  const { sign, deliver, pass, reload, count } = await gateRig();
  const signed = sign({ ...FORMAT, keys: ["admin", "new"] });
  await pass(1);
  reload({ ...STAFF, new: STAFF.admin });
  expect(await deliver(signed)).toMatchObject(refusal("signed-before-key"));
  expect(await deliver({ ...signed, keys: ["admin"] })).toMatchObject(refusal("signed-before-key"));
  expect(count(Opcode.format)).toBe(0);
});

test("a serial that two drives claim is refused", async () => {
  const { send, plug, watch, pass } = await gateRig();
  await plug(10, "A");
  watch(9, 10);
  await pass(1);
  expect(await send(READ)).toMatchObject(refusal("duplicate-serial"));
});

test("a drive that is swapped at any point before the change is not changed", async () => {
  const outcomes = [];
  for (let after = 0; outcomes.at(-1) !== "done"; after++) {
    const { send, drive, count } = await gateRig();
    const { record } = drive;
    let identifies = 0;
    drive.record = (command) => {
      if (command.opcode === 6 && identifies++ === after) drive.model.identity.serial = "B";
      if (command.opcode === Opcode.commit) expect(identifies).toBeLessThanOrEqual(after + 1);
      record(command);
    };
    const { state, error } = await send(COMMIT);
    outcomes.push(count(Opcode.commit) > 0 ? "done" : `${state} ${error.code}`);
  }
  expect(outcomes).toEqual([...Array(4).fill("failed drive-changed"), "done"]);
});

describe("a queued command is refused", () => {
  test.each([
    ["expired", ({ pass }) => pass(61)],
    ["expired", ({ pass, setClock }) => [setClock(-5 * MINUTE), pass(61)][1]],
    ["key-revoked", ({ reload }) => reload({ viewer: STAFF.viewer })],
    ["role", ({ reload }) => reload({ admin: STAFF.viewer })],
    ["agent-stopping", ({ stopGate }) => stopGate()],
  ])("as %s, without waiting for the drive", async (code, happen) => {
    const rig = await gateRig();
    const [release, signed] = [rig.occupy(), rig.sign(FORMAT)];
    await rig.offer(signed);
    await happen(rig);
    expect(await rig.end(signed)).toMatchObject(refusal(code));
    release();
    await rig.pass(1);
    expect(rig.count(Opcode.format)).toBe(0);
  });

  test("if it expired just before its turn", async () => {
    const { occupy, sign, offer, pass, end } = await gateRig();
    const [release, signed] = [occupy(), sign({ ...FORMAT, lifeMs: 2000 })];
    await offer(signed);
    await pass(3);
    release();
    expect(await end(signed)).toMatchObject(refusal("expired"));
  });

  test("if its key has too many waiting, which holds up no other key", async () => {
    const { occupy, sign, offer, send, updates } = await gateRig();
    occupy();
    for (let index = 0; index < MAX_JOBS_PER_KEY; index++) await offer(sign({ ...READ, keys: ["viewer"] }));
    expect(await send({ ...READ, keys: ["viewer"] })).toMatchObject(refusal("busy"));
    const signed = sign(READ);
    await offer(signed);
    expect(updates(signed)).toMatchObject([{ state: "accepted" }]);
  });
});

test("requireTrusted keeps firmware from a drive that is merely authentic", async () => {
  const { send, count, handle } = await gateRig({ requireTrusted: true });
  expect(await send(COMMIT)).toMatchObject(refusal("not-trusted"));
  // A pass that is out of date does not count.
  const { verdict } = handle;
  handle.verdict = () => {
    handle.verdict = verdict;
    return { verdict: "trusted" };
  };
  expect(await send(COMMIT)).toMatchObject(refusal("not-trusted"));
  expect(count(Opcode.commit)).toBe(0);
  expect(await send(FORMAT)).toMatchObject(DONE);
  handle.verdict = () => ({ verdict: "trusted" });
  await send(COMMIT);
  expect(count(Opcode.commit)).toBe(1);
});

test.each([
  [SANITIZE, "completed"],
  [selfTest("short"), "ended"],
])("a long job reports progress until it ends, while health is polled: %j", async (fields, state) => {
  const { sign, offer, pass, end, updates, monitors, settings, readings } = await gateRig();
  monitors.reconfigure({ ...settings, intervals: { ...settings.intervals, health: 200 } });
  const signed = sign(fields);
  await offer(signed);
  readings.length = 0;
  await pass(1);
  expect(updates(signed).at(-1)).toMatchObject({ state: "progress", progress: { fraction: expect.any(Number) } });
  expect(readings.length).toBeGreaterThan(2);
  monitors.reconfigure(settings);
  expect(await end(signed)).toMatchObject({ state: "done", result: { state } });
});

test("a self-test that is being followed can be aborted", async () => {
  const { sign, offer, pass, send, end } = await gateRig();
  const signed = sign(selfTest("extended"));
  await offer(signed);
  await pass(1);
  expect(await send(selfTest("abort"))).toMatchObject({ result: { state: "aborted" } });
  expect(await end(signed)).toMatchObject({ result: { state: "ended", passed: false } });
});

test("after a crash in mid-command the outcome is unknown, said once through the outbox", async () => {
  const { sign, offer, pass, restart, deliver, posted, audited, count } = await gateRig();
  const signed = sign(SANITIZE);
  await offer(signed);
  await pass(1);
  await restart();
  await restart();
  expect(posted).toMatchObject([{ digest: signed.digest, state: "outcome-unknown" }]);
  expect(audited.at(-1)).toMatchObject({ command: { operation: "sanitize" }, outcome: "outcome-unknown" });
  expect(await deliver(signed)).toMatchObject({ state: "outcome-unknown" });
  expect(count(Opcode.sanitize)).toBe(1);
});
