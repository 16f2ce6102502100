import { jest } from "@jest/globals";
import { readIdentity } from "../../src/drive/inventory.ts";
import { maintenanceOperations } from "../../src/drive/operations/maintenance/index.ts";
import { parseArguments } from "../../src/drive/parameters.ts";
import { perform } from "../../src/drive/perform.ts";
import { AdminOpcode } from "../../src/nvme/commands.ts";
import { downloadFirmware } from "../../src/nvme/firmware.ts";
import { MAX_JOB_MS, pollToEnd } from "../../src/nvme/poll.ts";
import { Status } from "../../src/nvme/status.ts";
import { isAdmin, lateReply, lostReply, silence } from "../../src/sim/faults.ts";
import { simFirmwareImage } from "../../src/sim/nvme/maintenance/image.ts";
import { onReset } from "../../src/sim/nvme/maintenance/reset.ts";
import { operate, simulated } from "../support/sim.ts";

const named = (name) => maintenanceOperations.find((operation) => operation.name === name);
const fw = simFirmwareImage("2.0.0", 10_000);

async function setUp() {
  const rig = await simulated();
  return {
    ...rig,
    state: rig.sim.model.maintenance,
    run: (name, flags) => operate(rig, named(name), flags),
    ran: (opcode) => rig.sim.executed.filter((command) => command.set === "admin" && command.opcode === opcode),
    revision: async () => (await rig.clock.run(readIdentity(rig.drive))).firmware,
  };
}
const refusedWith = (status) => ({ code: "nvme-status", statusType: status >> 8, statusCode: status & 0xff });

describe("firmware", () => {
  test("activation at once changes the revision, the slots and the measurements", async () => {
    const { run, revision, sim } = await setUp();
    const setFirmware = jest.spyOn(await sim.spdm(), "setFirmware");
    await run("fw-download", { fw });
    expect((await run("fw-commit", { action: "3", slot: "2" })).json().activation).toBe("done");
    expect(await revision()).toBe("2.0.0");
    expect(setFirmware.mock.calls).toEqual([["2.0.0"]]);
    expect((await run("fw-log")).text()).toMatch(/afi {2}: 0x2\nfrs1 .*\(1\.0\.0\.\.\.\)\nfrs2 .*\(2\.0\.0\.\.\.\)$/);
  });

  test.each([
    ["replace-and-activate", "controller"],
    ["replace-and-activate-immediate", "subsystem"],
  ])("%s that awaits a %s reset is a result, and the reset activates it", async (action, reset) => {
    const { run, revision, sim, state } = await setUp();
    state.firmware.needsReset = true;
    await run("fw-download", { fw });
    expect((await run("fw-commit", { action, slot: "1" })).json()).toMatchObject({ activation: "awaits-reset", reset });
    expect(await revision()).toBe("1.0.0");
    await onReset(sim);
    expect(await revision()).toBe("2.0.0");
  });

  test.each([
    ["damaged", [{ fw: fw.map((byte, at) => (at === 5000 ? 0 : byte)) }]],
    ["truncated", [{ fw: fw.subarray(0, 8192) }]],
    ["gapped", [{ fw: fw.subarray(0, 4096) }, { fw: fw.subarray(4096), offset: "8192" }]],
  ])("a %s image fails at commit", async (_, downloads) => {
    const { run, revision } = await setUp();
    for (const flags of downloads) await run("fw-download", flags);
    await expect(run("fw-commit", { action: "3" })).rejects.toMatchObject(refusedWith(Status.invalidFirmwareImage));
    expect(await revision()).toBe("1.0.0");
  });

  test("an overlap stops a download unless it is to be ignored", async () => {
    const { run } = await setUp();
    const again = { fw: fw.subarray(4096), offset: "4096" };
    await run("fw-download", { fw });
    await expect(run("fw-download", again)).rejects.toMatchObject(refusedWith(Status.overlappingRange));
    expect((await run("fw-download", { ...again, ignoreOvr: true })).json().bytes).toBe(5904);
  });

  test.each([
    [2, {}, /8192 bytes \(FWUG\).* at most 4096/],
    [1, { xfer: "2048" }, /--xfer must be a multiple of 4096/],
    [1, { offset: "4" }, /--offset must be a multiple of 4096/],
    [1, { fw: new Uint8Array(0) }, /this one has 0/],
  ])("with FWUG %i, a download that cannot fit sends nothing (%#)", async (fwug, flags, message) => {
    const { run, ran, state } = await setUp();
    state.firmware.fwug = fwug;
    await expect(run("fw-download", { fw, ...flags })).rejects.toThrow(message);
    expect(ran(AdminOpcode.firmwareDownload)).toEqual([]);
  });

  test("a wide channel gets pieces of the drive's granularity, and a short read stops them", async () => {
    const sizes = [];
    const channel = { label: "x", maxTransfer: 65_536, submit: async ({ data }) => sizes.push(data.length) };
    const image = { size: 20_000, read: async (at, length) => new Uint8Array(at < 16_384 ? length : 4) };
    await expect(downloadFirmware(channel, image, { fwug: 2 })).rejects.toThrow("gave 4 bytes at 16384");
    expect(sizes).toEqual([8192, 8192]);
  });

  test("a commit may take far longer than other commands", async () => {
    const { run, sim } = await setUp();
    sim.addFault(lateReply(120_500, { when: isAdmin(AdminOpcode.firmwareCommit) }));
    expect((await run("fw-commit", { action: "2", slot: "1" })).json().activation).toBe("awaits-reset");
  });
});

describe.each([
  ["sanitize", { sanact: "2" }, AdminOpcode.sanitize],
  ["fw-commit", { action: "2", slot: "1" }, AdminOpcode.firmwareCommit],
])("%s", (name, flags, opcode) => {
  test("has no default action, and is not sent without consent", async () => {
    const { clock, drive, ran } = await setUp();
    const { parameters } = named(name);
    expect(() => parseArguments(parameters, {})).toThrow("is required");
    const overseer = { progress() {}, consent: () => Promise.reject(new Error("declined")) };
    const work = perform(named(name), drive, parseArguments(parameters, flags), overseer);
    await expect(clock.run(work)).rejects.toThrow("declined");
    expect(ran(opcode)).toEqual([]);
  });

  test("runs once when its reply is lost, with the outcome unknown", async () => {
    const { run, ran, sim } = await setUp();
    sim.addFault(lostReply({ when: isAdmin(opcode) }));
    await expect(run(name, flags)).rejects.toMatchObject({ code: "outcome-unknown" });
    expect(ran(opcode)).toHaveLength(1);
  });
});

describe("waiting for a sanitize", () => {
  const flags = { sanact: "start-crypto-erase", wait: true };
  const polls = isAdmin(AdminOpcode.getLogPage);

  test("reports rising progress", async () => {
    const { clock, drive } = await setUp();
    const seen = [];
    const overseer = { progress: ({ fraction }) => seen.push(fraction), async consent() {} };
    const args = parseArguments(named("sanitize").parameters, flags);
    expect(await clock.run(perform(named("sanitize"), drive, args, overseer))).toEqual({ state: "completed" });
    expect(new Set(seen).size).toBeGreaterThan(3);
    expect(seen).toEqual(seen.toSorted((a, b) => a - b));
  });

  test("survives missed polls", async () => {
    const { run, sim } = await setUp();
    sim.addFault(silence({ when: polls, skip: 1, count: 12 }));
    expect((await run("sanitize", flags)).json()).toEqual({ state: "completed" });
  });

  test("gives up on a drive that stays silent", async () => {
    const { run, sim } = await setUp();
    sim.addFault(silence({ when: polls }));
    await expect(run("sanitize", flags)).rejects.toMatchObject({ code: "job-unconfirmed", exitStatus: 3 });
  });

  test("does not take an older sanitize of another kind for this one", async () => {
    const { run, sim, state } = await setUp();
    sim.addFault((drive) => (request, reply) => {
      if (polls(request)) Object.assign(state.sanitize, { status: 1, cdw10: 2 });
      drive(request, reply);
    });
    await expect(run("sanitize", flags)).rejects.toThrow("no record of it");
  });

  test("gives up on a job that never ends", async () => {
    let now = 0;
    const after = (_, callback) => {
      now += MAX_JOB_MS / 4;
      callback();
    };
    const job = { name: "job", logCommand: "log", read: async () => 0, fractionOf: () => 0 };
    await expect(pollToEnd(job, { clock: { monotonic: () => now, after } })).rejects.toThrow("has not ended");
  });

  test("exits 1 on a failure, which only a new sanitize clears", async () => {
    const { run, state } = await setUp();
    state.sanitize.fails = true;
    expect((await run("sanitize", flags)).exitStatus).toBe(1);
    await expect(run("fw-log")).rejects.toMatchObject(refusedWith(Status.sanitizeFailed));
    await expect(run("sanitize", { sanact: "1" })).rejects.toMatchObject(refusedWith(Status.sanitizeFailed));
    state.sanitize.fails = false;
    expect((await run("sanitize", flags)).exitStatus).toBe(0);
  });
});

describe("a self-test", () => {
  test.each([
    [false, "passed", 0],
    [true, "failed in a known segment", 1],
  ])("is followed to its result (fails: %s) in the log of all namespaces", async (fails, text, exitStatus) => {
    const { run, ran, state } = await setUp();
    state.selfTest.fails = fails;
    const report = await run("device-self-test", { selfTestCode: "1", namespaceId: "1", wait: true });
    expect([report.text(), report.exitStatus]).toEqual([`Short self-test ${text}`, exitStatus]);
    expect(new Set(ran(AdminOpcode.getLogPage).map(({ nsid }) => nsid))).toEqual(new Set([0xffff_ffff]));
  });

  test("keeps a second one out, and is aborted by a command, a reset and a sanitize", async () => {
    const { run, sim, clock } = await setUp();
    const start = () => run("device-self-test", { selfTestCode: "extended" });
    await start();
    await clock.advance(3000);
    expect((await run("device-self-test")).json()).toEqual({ state: "running", code: 2, percent: 50 });
    await expect(start()).rejects.toMatchObject(refusedWith(Status.selfTestInProgress));
    await run("device-self-test", { selfTestCode: "0xf" });
    await start();
    await onReset(sim);
    await start();
    await run("sanitize", { sanact: "2" });
    await expect(start()).rejects.toMatchObject(refusedWith(Status.sanitizeInProgress));
    await clock.advance(4000);
    const reports = (await run("self-test-log")).json()["List of Valid Reports"];
    expect(reports.slice(0, 4).map((entry) => entry["Self test result"])).toEqual([9, 2, 1, 15]);
  });
});
