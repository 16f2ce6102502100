import { updateFirmware } from "../../../src/agent/remote/firmware.ts";
import { AdminOpcode } from "../../../src/nvme/commands.ts";
import { isAdmin, lateReply, lostReply } from "../../../src/sim/faults.ts";
import { simFirmwareImage } from "../../../src/sim/nvme/maintenance/image.ts";
import { RefusedError } from "../../../src/wire/errors.ts";
import { watchedDrive } from "../monitor-rig.ts";

const { firmwareDownload, firmwareCommit } = AdminOpcode;
const IMAGE = simFirmwareImage("2.0.0", 10 * 4096 + 100);

async function rig() {
  const parts = await watchedDrive();
  return {
    ...parts,
    count: (opcode) => parts.drive.executed.filter((one) => one.set === "admin" && one.opcode === opcode).length,
    update({ action = 3, bytes = IMAGE, consent = async () => {} } = {}) {
      const image = { size: bytes.length, read: async (at, length) => bytes.subarray(at, at + length) };
      return parts.clock.run(updateFirmware(parts.handle, image, { action, slot: 2 }, { progress() {}, consent }));
    },
  };
}

test("an update withdraws the old pass, and reports a verdict on the new measurements", async () => {
  const { update, handle, story, count } = await rig();
  const before = handle.verdict().measurements;
  const { committed, verdict } = await update();
  expect([committed.activation, verdict.verdict, handle.identity.firmware]).toEqual(["done", "authentic", "2.0.0"]);
  expect(verdict.measurements).not.toEqual(before);
  expect(story.slice(0, 2)).toEqual(["A unknown: changed", "A authentic"]);
  expect([count(firmwareDownload), count(firmwareCommit)]).toEqual([11, 1]);
});

test.each([
  ["was asked to wait", 1, false, "controller"],
  ["cannot activate at once", 3, true, "subsystem"],
])("a drive that %s awaits a reset, and no verdict is claimed", async (_, action, needsReset, reset) => {
  const { update, drive } = await rig();
  drive.model.maintenance.firmware.needsReset = needsReset;
  expect(await update({ action })).toEqual({ awaitsReset: true, committed: expect.objectContaining({ reset }) });
});

test("health polls go on during a slow download", async () => {
  const { update, drive, secondsOf, story } = await rig();
  drive.addFault(lateReply(4000, { when: isAdmin(firmwareDownload) }));
  await update();
  expect(secondsOf("A").filter((second) => second > 1 && second < 44).length).toBeGreaterThanOrEqual(3);
  expect(story).not.toContain("A offline");
});

test("a commit whose reply is lost is not sent again, and the old pass does not outlive it", async () => {
  const { update, drive, count, story } = await rig();
  let published = [];
  drive.addFault((inner) => (request, reply) => {
    if (isAdmin(firmwareCommit)(request)) published = [...story];
    inner(request, reply);
  });
  drive.addFault(lostReply({ when: isAdmin(firmwareCommit) }));
  await expect(update()).rejects.toMatchObject({ code: "outcome-unknown" });
  expect([count(firmwareCommit), published]).toEqual([1, ["A unknown: changed"]]);
});

test("a drive that is swapped during the download gets no commit", async () => {
  const { update, drive, count } = await rig();
  drive.addFault((inner) => (request, reply) => {
    if (count(firmwareDownload) === 10) drive.model.identity.serial = "B";
    inner(request, reply);
  });
  await expect(update()).rejects.toMatchObject({ code: "drive-changed" });
  expect(count(firmwareCommit)).toBe(0);
});

test("without consent no byte reaches the drive", async () => {
  const { update, count } = await rig();
  await expect(update({ consent: () => Promise.reject(new RefusedError("declined", "no")) })).rejects.toThrow("no");
  expect(count(firmwareDownload)).toBe(0);
});

test("an image that the drive rejects is an error, and the drive gets its verdict back", async () => {
  const { update, pass, handle } = await rig();
  await expect(update({ bytes: IMAGE.with(100, 0) })).rejects.toThrow(/Invalid Firmware Image/i);
  await pass(2);
  expect([handle.verdict().verdict, handle.identity.firmware]).toEqual(["authentic", "1.0.0"]);
});
