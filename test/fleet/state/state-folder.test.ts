import { appendFileSync, mkdirSync, readdirSync, readFileSync, statSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import * as z from "zod/mini";
import { StateFolder } from "../../../src/fleet/state/state-folder.ts";
import { scratchFolder, start } from "../../support/cli.ts";

const scratch = scratchFolder();
const schema = z.object({ n: z.number() });
let [path, folder, problems, count] = [undefined, undefined, [], 0];
const at = (name) => join(path, name);
const open = (where = path) => StateFolder.open(where, (problem) => problems.push(problem.kind));
const files = () => readdirSync(path).filter((name) => !name.startsWith("lock-"));

beforeEach(async () => {
  [path, problems] = [join(scratch, String(count++), "state"), []];
  folder = await open();
});
afterEach(() => folder.close());

test("the last value asked for outlives a close, and only its owner can reach it", async () => {
  const file = folder.file("a", 1, schema);
  expect(file.read()).toEqual({ status: "missing" });
  for (const n of [1, 2, 3]) void file.write({ n });
  await folder.close();
  await expect(file.write({ n: 4 })).rejects.toThrow(/closed/);
  writeFileSync(at("a.unfinished"), "half");
  folder = await open();
  expect(folder.file("a", 1, schema).read()).toEqual({ status: "value", value: { n: 3 } });
  expect(files()).toEqual(["a"]);
  expect([path, at("a")].map((name) => statSync(name).mode & 0o777)).toEqual([0o700, 0o600]);
});

test("without a path it works in memory", async () => {
  const memory = await StateFolder.open(undefined, () => {});
  const journal = memory.journal("j", 1, schema);
  await Promise.all([journal.append({ n: 1 }), journal.append({ n: 2 })]);
  expect([memory.durable, journal.read().records]).toEqual([false, [{ n: 1 }, { n: 2 }]]);
});

test("a file cut anywhere, or with a changed digit, is corrupt, and three copies are kept", async () => {
  const file = folder.file("a", 1, schema);
  await file.write({ n: 55555 });
  const good = readFileSync(at("a"), "utf8");
  const damaged = [...[...good].map((_, end) => good.slice(0, end)), good.replace("55555", "55554")];
  for (const text of damaged) {
    writeFileSync(at("a"), text);
    expect(file.read()).toEqual({ status: "corrupt" });
  }
  await Promise.resolve();
  expect(problems).toEqual(damaged.map(() => "corrupt"));
  expect(files().sort()).toEqual(["a.corrupt-1", "a.corrupt-2", "a.corrupt-3"]);
  expect(readFileSync(at("a.corrupt-1"), "utf8")).toContain("55554");
  expect(file.read()).toEqual({ status: "missing" });
});

test("a newer or unreadable file is never overwritten, even by one who did not read it", async () => {
  await folder.file("a", 2, z.string()).write("new");
  await expect(folder.file("a", 1, schema).write({ n: 1 })).rejects.toMatchObject({ code: "state-newer" });
  await expect(folder.journal("a", 1, schema).append({ n: 1 })).rejects.toMatchObject({ code: "state-newer" });
  expect(folder.file("a", 2, z.string()).read().value).toBe("new");
  symlinkSync("loop", at("loop"));
  await expect(folder.file("loop", 1, schema).write({ n: 1 })).rejects.toMatchObject({ code: "state-unreadable" });
  expect(problems).toEqual(["newer", "newer", "unreadable"]);
});

test("a failed write keeps the old value, is reported once, and spoils no later append", async () => {
  const journal = folder.journal("j", 1, schema);
  await journal.append({ n: 1 });
  mkdirSync(at("j.unfinished"));
  for (const n of [8, 9]) await expect(journal.replace([{ n }])).rejects.toMatchObject({ code: "cannot-write" });
  await journal.append({ n: 2 });
  expect(journal.read()).toEqual({ status: "value", records: [{ n: 1 }, { n: 2 }] });
  expect(problems).toEqual(["unwritable"]);
});

test.each([
  ["torn", () => appendFileSync(at("j"), '{"crc32c":"12'), [1, 2, 3]],
  ["corrupt", () => writeFileSync(at("j"), readFileSync(at("j"), "utf8").replace('"n":2', '"n":7')), [1, 3]],
])("a %s journal keeps its intact records, and says so until a write mends it", async (status, damage, kept) => {
  await folder.journal("j", 1, schema).append({ n: 1 }, { n: 2 }, { n: 3 });
  damage();
  const bytes = readFileSync(at("j"));
  const records = kept.map((n) => ({ n }));
  expect(folder.journal("j", 1, schema).read()).toEqual({ status, records });
  const journal = folder.journal("j", 1, schema);
  expect(journal.read().status).toBe(status);
  await journal.append({ n: 4 });
  expect(journal.read()).toEqual({ status: "value", records: [...records, { n: 4 }] });
  expect(readFileSync(at("j.corrupt-1"))).toEqual(bytes);
});

test("appending to an older journal raises its version", async () => {
  await folder.journal("j", 1, schema).append({ n: 1 });
  await folder.journal("j", 2, schema).append({ n: 2 });
  expect(folder.journal("j", 2, schema).read().records).toHaveLength(2);
  expect(folder.journal("j", 1, schema).read().status).toBe("newer");
});

test.each(["short", "long".repeat(40)])("a folder has one holder, however long its path (%#)", async (name) => {
  const first = await open(at(name));
  await expect(open(at(name))).rejects.toMatchObject({ code: "state-in-use" });
  await first.close();
  const racers = await Promise.allSettled([1, 2, 3].map(() => open(at(name))));
  const winners = racers.filter(({ value }) => value);
  expect(winners.length).toBeLessThanOrEqual(1);
  await winners[0]?.value.close();
  expect(readdirSync(at(name))).toEqual([]);
});

test("the lock of a killed process blocks nobody", async () => {
  await folder.close();
  const script = 'require("net").createServer().listen(process.argv[1], () => console.log("held"))';
  const holder = start(process.execPath, ["-e", script, at("lock-0123456789ab")]);
  await holder.waitFor(/held/);
  const refusal = await open().catch((error) => error);
  await holder.stop("SIGKILL");
  expect(refusal.code).toBe("state-in-use");
  folder = await open();
  expect(readdirSync(path)).not.toContain("lock-0123456789ab");
});

test("a path that cannot be a folder is an input error", async () => {
  writeFileSync(at("file"), "");
  await expect(open(at("file"))).rejects.toMatchObject({ code: "cannot-write", exitStatus: 2 });
});
