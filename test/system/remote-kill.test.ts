import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { AdminOpcode, LogId } from "../../src/nvme/commands.ts";
import { isAdmin, isLog } from "../../src/sim/faults.ts";
import { eventually } from "../support/cli.ts";
import { AGENT, remoteBench } from "./remote-bench.ts";

const { identify, sanitize, firmwareDownload, firmwareCommit } = AdminOpcode;
const PIECES = 4;
const HOUR_MS = 3_600_000;

const bench = await remoteBench();
const { count, drive, payloads } = bench;
const changes = () => [sanitize, firmwareDownload, firmwareCommit].map(count);
const since = (before) => changes().map((now, index) => now - before[index]);
const finals = (id) => payloads(`results/${id}`).filter(({ state }) => state !== "accepted" && state !== "progress");

beforeAll(() => bench.startAgent(), 60_000);
afterAll(() => bench.close());
// Ends a sanitize that is still going on.
beforeEach(() => bench.skip(HOUR_MS));

/** Kills the agent at the `nth` request that `when` picks. The drive runs it or not, and never answers. */
function killAt({ when, nth = 1, runs = false }) {
  return new Promise((resolve) => {
    let seen = 0;
    const remove = drive.addFault((inner) => (request, reply) => {
      if (!when(request) || ++seen < nth) return inner(request, reply);
      remove();
      if (runs) inner(request, () => {});
      resolve(bench.agent.stop("SIGKILL"));
    });
  });
}

/** Publishes the latest command again, as whoever saw it on the broker can, and gives the answer. */
async function replay() {
  const { id, text } = bench.lastCommand();
  const before = finals(id).length;
  bench.broker.publish(`${AGENT}/commands`, text);
  await eventually(() => expect(finals(id).length).toBeGreaterThan(before));
  return finals(id).at(-1);
}

/** Reads queue behind whatever the agent might have started on the drive. */
const expectIdle = () => bench.read("id-ctrl");

async function expectUnknownAfterRestart(sender) {
  await bench.startAgent();
  expect(await sender.exited).toMatchObject({ status: 3, stderr: expect.stringContaining("outcome unknown") });
  const { id } = bench.lastCommand();
  expect(await replay()).toMatchObject({ state: "outcome-unknown" });
  await eventually(() => expect(bench.auditOf(id).map(({ outcome }) => outcome)).toContain("outcome-unknown"));
  expect(bench.auditOf(id)[0]).toMatchObject({ decision: "accepted", keys: [bench.admin.id] });
  await expectIdle();
}

test.each([
  ["at its first look at the drive", { when: isAdmin(identify) }, 0],
  ["at the last check of the serial", { when: isAdmin(identify), nth: 4 }, 0],
  ["while the command is on its way", { when: isAdmin(sanitize) }, 0],
  ["before the drive's reply", { when: isAdmin(sanitize), runs: true }, 1],
  ["while it follows the progress", { when: isLog(LogId.sanitize) }, 1],
])(
  "a sanitize whose agent is killed %s has an unknown outcome, and is never run again",
  async (_, step, runs) => {
    const before = changes();
    const killed = killAt(step);
    const sender = bench.send("sanitize", "-a", "start-crypto-erase", "--wait");
    await killed;
    await expectUnknownAfterRestart(sender);
    expect(since(before)).toEqual([runs, 0, 0]);
  },
  60_000,
);

test("a sanitize that ended before the kill gives its stored result, and is never run again", async () => {
  const before = changes();
  const sender = bench.send("sanitize", "-a", "start-crypto-erase");
  await sender.waitFor(/Sanitizing/);
  bench.skip(HOUR_MS);
  expect(await sender.exited).toMatchObject({ status: 0 });
  await bench.agent.stop("SIGKILL");
  await bench.startAgent();
  expect(await replay()).toMatchObject({ state: "done", result: { state: "completed" } });
  const { id } = bench.lastCommand();
  await eventually(() => expect(bench.auditOf(id).at(-1)).toMatchObject({ outcome: "done", state: "completed" }));
  await expectIdle();
  expect(since(before)).toEqual([1, 0, 0]);
}, 60_000);

test("a firmware update whose agent is killed during the transfer is not taken up again, and leaves no spool", async () => {
  const before = changes();
  const files = readdirSync(bench.file("state"), { recursive: true });
  const sender = bench.send("fw-update", bench.image("1.1.0", 16 * 1024 * 1024));
  await sender.waitFor(/Sending the image: [1-9]/);
  await bench.agent.stop("SIGKILL");
  await expectUnknownAfterRestart(sender);
  expect(since(before)).toEqual([0, 0, 0]);
  const added = readdirSync(bench.file("state"), { recursive: true }).filter((name) => !files.includes(name));
  expect(added.filter((name) => name.includes("image"))).toEqual([]);
}, 60_000);

const afterCommit = () => {
  const before = count(firmwareCommit);
  return () => count(firmwareCommit) > before;
};

test.each([
  ["before the first piece", "1.2.0", () => ({ when: isAdmin(firmwareDownload) }), [0, 0]],
  ["in mid-download", "1.3.0", () => ({ when: isAdmin(firmwareDownload), nth: 2, runs: true }), [2, 0]],
  ["while the commit is on its way", "1.4.0", () => ({ when: isAdmin(firmwareCommit) }), [PIECES, 0]],
  ["before the commit's reply", "1.5.0", () => ({ when: isAdmin(firmwareCommit), runs: true }), [PIECES, 1]],
  ["before the new verdict", "1.6.0", () => ({ when: afterCommit(), nth: 2 }), [PIECES, 1]],
])(
  "a firmware update whose agent is killed %s has an unknown outcome, and is never run again",
  async (_, revision, step, [pieces, commits]) => {
    const [before, { firmware }] = [changes(), drive.model.identity];
    const killed = killAt(step());
    const sender = bench.send("fw-update", bench.image(revision, PIECES * 4096));
    await killed;
    await expectUnknownAfterRestart(sender);
    expect(since(before)).toEqual([0, pieces, commits]);
    await bench.latest("drives/A/inventory", { firmware: commits ? revision : firmware });
  },
  60_000,
);

test("after the kills the audit log verifies while the agent runs, until an entry is edited or removed", async () => {
  await expectIdle();
  const { hash, sequence } = await eventually(() => {
    const event = bench.auditOf(bench.lastCommand().id).at(-1);
    expect(event).toMatchObject({ outcome: "done" });
    return event;
  });
  const intact = await bench.verifyAudit("--head", hash, "-o", "json");
  expect([intact.status, JSON.parse(intact.stdout)]).toMatchObject([0, { intact: true, entries: sequence }]);
  expect(await bench.verifyAudit("--head", "0".repeat(64))).toMatchObject({ status: 1 });
  expect(await bench.verifyAudit("--agent-key", bench.file("admin.key.pub"))).toMatchObject({ status: 1 });

  const path = bench.file("state/audit-1.jsonl");
  const log = readFileSync(path, "utf8");
  for (const [changed, finding] of [
    [log.replace('"drive":"A"', '"drive":"B"'), "audit-1.jsonl:1: edited"],
    [log.replace(/.*\n$/, ""), `entry ${sequence} is missing at the end`],
  ]) {
    writeFileSync(path, changed);
    expect(await bench.verifyAudit()).toMatchObject({ status: 1, stdout: expect.stringContaining(finding) });
  }
}, 60_000);
