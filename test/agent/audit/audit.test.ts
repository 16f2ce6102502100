import { createHash, generateKeyPairSync } from "node:crypto";
import { fileName, HEAD_FILE, seal } from "../../../src/agent/audit/format.ts";
import { AuditLog } from "../../../src/agent/audit/log.ts";
import { verifyAuditLog } from "../../../src/agent/audit/verify.ts";
import { keyOf } from "../../../src/fleet/signing/keys.ts";
import { StateFolder } from "../../../src/fleet/state/state-folder.ts";
import { memoryStorage } from "../../../src/fleet/state/storage.ts";
import { FakeClock } from "../../support/fake-clock.ts";

const [key, otherKey, strangerKey] = [0, 1, 2].map(() => keyOf(generateKeyPairSync("ed25519").privateKey));
const FIRST = fileName(1);
const record = (command = {}, rest = {}) => ({
  keys: ["alice"],
  digest: "payload:00",
  command: { id: "c1", operation: "sanitize", drive: "A", arguments: { sanact: "4" }, ...command },
  decision: "accepted",
  ...rest,
});

async function logWith(count, maxFileBytes) {
  const [storage, events] = [memoryStorage(), []];
  const text = (name = FIRST) => Buffer.from(storage.read(name)).toString();
  const put = (name, content) => storage.replace(name, Buffer.from(content));
  let log = null;
  const rig = {
    ...{ storage, events, text, put },
    async restart(signer = key) {
      const options = { agent: "bmc", key: signer, clock: new FakeClock(), emit: (event) => events.push(event) };
      log = await AuditLog.open(new StateFolder(storage, true, () => {}), { ...options, maxFileBytes });
    },
    append: (entry = record()) => log.append(entry),
    editLines: (edit, name = FIRST) => put(name, edit(text(name).match(/.*\n/g)).join("")),
    verify: (basis) => verifyAuditLog(storage, { keys: [key], ...basis }),
    codes: (basis) => [...new Set(rig.verify(basis).findings.map(({ code }) => code))].sort(),
  };
  await rig.restart();
  for (let index = 0; index < count; index++) await rig.append();
  return rig;
}

const resealed = (line, changes, signer) =>
  Buffer.from(seal({ ...JSON.parse(line).data, ...changes }, signer).bytes).toString();

test("an entry says who did what to which drive, and its event carries its number and hash", async () => {
  const { append, text, events, verify, restart } = await logWith(0);
  expect(verify()).toMatchObject({ entries: 0, findings: [] });
  await append();
  await restart();
  await append(record({ drive: "Ä\u2028\n" }, { outcome: "outcome-unknown" }));
  const [first, second] = text().trimEnd().split("\n").map(JSON.parse);
  const facts = { keys: ["alice"], commandId: "c1", operation: "sanitize", drive: "A", arguments: { sanact: "4" } };
  expect(first.data).toMatchObject({ version: 1, agent: "bmc", decision: "accepted", ...facts });
  expect(first.hash).toBe(createHash("sha256").update(JSON.stringify(first.data)).digest("hex"));
  expect(second.data.previous).toBe(first.hash);
  expect(events).toMatchObject([
    { type: "command", severity: "info", sequence: 1, hash: first.hash, ...facts },
    { severity: "alert", sequence: 2, hash: second.hash, outcome: "outcome-unknown" },
  ]);
  expect(verify({ witnessed: [first.hash] })).toMatchObject({ entries: 2, last: { hash: second.hash }, findings: [] });
});

test("payloads and undeclared values are kept only as digests, and an entry's size is bounded", async () => {
  const { append, text, events } = await logWith(0);
  const error = { code: "bad-argument", message: '--file "hunter2": needs a file' };
  await append(record({ operation: "security-send", arguments: { file: Buffer.from("hunter2"), secp: "1" } }));
  await append(record({ operation: "security-send", arguments: { file: "hunter2", pin: "hunter2" } }, { error }));
  const digest = { size: 7, sha384: createHash("sha384").update("hunter2").digest("hex") };
  expect(events.map((event) => event.arguments)).toEqual([
    { file: digest, secp: "1" },
    { file: digest, pin: digest },
  ]);
  expect(text() + JSON.stringify(events)).not.toContain("hunter2");

  const long = "\0".repeat(2000);
  const many = Object.fromEntries(Array.from({ length: 200 }, (_, index) => [index + long, long]));
  await append(record({ drive: long, operation: long, arguments: many }, { error: { code: long, message: long } }));
  expect(text().length).toBeLessThan(48 * 1024);
});

test.each([
  ["an edited entry", (lines) => lines.with(1, lines[1].replace('"A"', '"B"')), ["edited", "removed"]],
  [
    "a rehashed entry",
    (lines) => lines.with(1, resealed(lines[1], { drive: "B" }, otherKey)),
    ["bad-signature", "broken-chain"],
  ],
  [
    "a rehashed last entry",
    (lines) => lines.with(3, resealed(lines[3], { drive: "B" }, otherKey)),
    ["bad-head", "bad-signature"],
  ],
  ["a removed entry", (lines) => lines.toSpliced(2, 1), ["removed"]],
  ["a removed first entry", (lines) => lines.slice(1), ["removed"]],
  ["swapped entries", ([a, b, c, d]) => [a, c, b, d], ["out-of-order"]],
  ["an entry put in twice", (lines) => lines.toSpliced(2, 0, lines[1]), ["out-of-order"]],
  ["an inserted blank line", (lines) => lines.toSpliced(2, 0, "\n"), ["edited"]],
  [
    "an entry forged at the end",
    (lines) => [...lines, resealed(lines[3], { sequence: 5, previous: JSON.parse(lines[3]).hash }, otherKey)],
    ["bad-signature"],
  ],
  ["a cut tail", (lines) => lines.slice(0, 2), ["removed"]],
  ["a cut that looks like a torn line", (lines) => lines.with(3, lines[3].slice(0, 99)), ["edited", "removed"]],
  ["an emptied file", () => [], ["removed"]],
])("%s is found, also after the agent has restarted and gone on", async (_, edit, expected) => {
  const { editLines, codes, verify, restart, append } = await logWith(4);
  await editLines(edit);
  expect(codes()).toEqual(expected);
  expect(verify().tornTail).toBe(false);
  await restart();
  await append();
  expect(codes()).not.toEqual([]);
});

test("no byte of an entry or of the head can change unnoticed", async () => {
  const { storage, codes } = await logWith(1);
  for (const name of [FIRST, HEAD_FILE]) {
    const bytes = storage.read(name);
    for (let at = 0; at < bytes.length; at++) {
      await storage.replace(name, Uint8Array.from(bytes).with(at, bytes[at] ^ 0x20));
      expect([at, codes().length > 0]).toEqual([at, true]);
    }
    await storage.replace(name, bytes);
  }
});

test("a tail that is cut together with the head stays a finding after a restart, and raises an alert", async () => {
  const { storage, editLines, codes, restart, events } = await logWith(4);
  await editLines((lines) => lines.slice(0, 2));
  storage.remove(HEAD_FILE);
  expect(codes()).toEqual(["bad-head"]);
  await restart();
  expect(codes()).toEqual(["damaged"]);
  expect(events.at(-1)).toMatchObject({ type: "audit-damaged", severity: "alert" });
});

test("a log put back to an older copy of itself is found by a witness, or by an agent that still runs", async () => {
  const { text, put, append, events, codes } = await logWith(2);
  const [log, head] = [text(), text(HEAD_FILE)];
  await append();
  await Promise.all([put(FIRST, log), put(HEAD_FILE, head)]);
  expect(codes()).toEqual([]);
  expect(codes({ witnessed: [events.at(-1).hash] })).toEqual(["not-witnessed"]);
  await append();
  expect(codes()).toEqual(["damaged", "removed"]);
});

test.each([
  ["in mid-line", (line) => line.slice(0, 150), true, 3],
  ["between an entry and its head", (line) => line, false, 4],
])("a crash %s is no finding, and the chain goes on", async (_, written, tornTail, entries) => {
  const { text, put, append, editLines, verify, restart } = await logWith(2);
  const head = text(HEAD_FILE);
  await append();
  await editLines((lines) => lines.with(2, written(lines[2])));
  await put(HEAD_FILE, head);
  expect(verify()).toMatchObject({ tornTail, findings: [] });
  await restart();
  await append();
  expect(verify()).toMatchObject({ entries, tornTail: false, findings: [] });
});

test.each(["extend", "replace"])(
  "a failing %s rejects the entry, and the log verifies once the disk is back",
  async (write) => {
    const { storage, append, verify } = await logWith(1);
    const working = storage[write];
    storage[write] = () => Promise.reject(new Error("the disk is full"));
    await expect(append()).rejects.toThrow("the disk is full");
    await expect(append()).rejects.toThrow("the disk is full");
    storage[write] = working;
    await append();
    expect(verify().findings).toEqual([]);
  },
);

test("rotation bounds the size and verifies at every step, across restarts", async () => {
  const { append, verify, restart, text } = await logWith(0, 1500);
  for (let sequence = 1; sequence <= 36; sequence++) {
    if (sequence % 3 === 0) await restart();
    await append();
    expect(verify()).toMatchObject({ last: { sequence }, findings: [] });
  }
  expect(verify()).toMatchObject({ entries: 16, first: { sequence: 21 }, findings: [] });
  for (let file = 1; file <= 8; file++) expect(text(fileName(file)).length).toBeLessThanOrEqual(1500);
});

test.each([6, 20])("among %i entries, any removed file or first entry of a file is found", async (count) => {
  const { storage, codes, editLines } = await logWith(count, 1500);
  for (let file = 1; file <= Math.min(count / 2, 8); file++) {
    const [name, bytes] = [fileName(file), storage.read(fileName(file))];
    await editLines((lines) => lines.slice(1), name);
    expect(codes()).toEqual(["removed"]);
    storage.remove(name);
    expect(codes()).toEqual(["removed"]);
    await storage.replace(name, bytes);
  }
});

test("a new key overwrites nothing and raises an alert, and the log is intact under both keys", async () => {
  const { restart, verify, codes, events } = await logWith(5, 1500);
  await restart(otherKey);
  expect(events.at(-1)).toMatchObject({ type: "audit-damaged", message: expect.stringContaining("another key") });
  expect(verify({ keys: [key, otherKey] })).toMatchObject({ entries: 6, findings: [] });
  expect(codes({ keys: [otherKey] })).toEqual(["bad-signature", "damaged"]);
});

test.each([
  ["left", () => {}],
  [
    "forged",
    ({ text, put }, { hash }) => put(HEAD_FILE, resealed(text(HEAD_FILE), { hash, sequence: 2, line: 2 }, strangerKey)),
  ],
])("a new key hides no entry that was cut off, with the head %s", async (_, treatHead) => {
  const rig = await logWith(3);
  rig.editLines((lines) => lines.slice(0, -1));
  await treatHead(rig, rig.events[1]);
  await rig.restart(otherKey);
  expect(rig.codes({ keys: [key, otherKey] })).toEqual(["damaged"]);
});

test("a log that rotates while it is read gives no finding", async () => {
  const { storage, append } = await logWith(15, 1500);
  const copy = () =>
    new Map([HEAD_FILE, ...[1, 2, 3, 4, 5, 6, 7, 8].map(fileName)].map((name) => [name, storage.read(name)]));
  const before = copy();
  for (let index = 0; index < 6; index++) await append();
  for (let switchAt = 1; switchAt < 10; switchAt++) {
    let reads = 0;
    const read = (name) => (reads++ < switchAt ? before.get(name) : storage.read(name));
    expect(verifyAuditLog({ read }, { keys: [key] }).findings).toEqual([]);
  }
});
