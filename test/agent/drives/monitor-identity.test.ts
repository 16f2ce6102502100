import { MAX_DEPARTED } from "../../../src/agent/drives/reporter.ts";
import { Change } from "../../../src/mi/health-changes.ts";
import { MiOpcode } from "../../../src/mi/message.ts";
import { MiStatus } from "../../../src/mi/status.ts";
import { AdminOpcode } from "../../../src/nvme/commands.ts";
import { isAdmin, isMiCommand, lateReply, miError, silence } from "../../../src/sim/faults.ts";
import { addressOf, rig, watchedDrive } from "../monitor-rig.ts";

const isPoll = isMiCommand(MiOpcode.subsystemHealthPoll);

test("one missed poll publishes no reading and takes nothing away, but the drive is attested again", async () => {
  const { drive, pass, story, secondsOf } = await watchedDrive();
  drive.addFault(silence({ count: 1 }));
  await pass(20);
  expect(story).toEqual(["A authentic"]);
  expect(secondsOf("A")).toEqual([0, 20]);
});

test("two missed polls withdraw the pass, so a clone that answers next inherits none", async () => {
  const { bus, plug, pass, story } = await watchedDrive();
  bus.detach(9);
  await pass(25);
  await plug(9, "A", "counterfeit");
  await pass(5);
  expect(story).toEqual(["A unknown: unreachable", "A untrusted"]);
});

test("three missed polls take a drive offline; it is probed at least every 30 s, and sooner again after a recovery", async () => {
  const { drive, pass, story, events, monitors, handle } = await watchedDrive();
  for (const [away, found] of [
    [600, 30],
    [0, 10],
  ]) {
    const revive = drive.addFault(silence());
    for (let seconds = 0; seconds < 35 && !story.includes("A offline"); seconds++) await pass(1);
    expect(story.splice(0).slice(-2)).toEqual(["A unknown: unreachable", "A offline"]);
    expect([monitors.find("A"), handle.verdict().verdict]).toEqual([[], "unknown"]);
    await pass(away);
    revive();
    await pass(found);
    expect(story.splice(0)).toEqual(["A online", "A authentic"]);
  }
  expect(events("presence").map(({ state }) => state)).toEqual(["online", "offline", "online", "offline", "online"]);
  expect(events("verdict").slice(0, 2)).toMatchObject([
    { from: null, to: "authentic" },
    { from: "authentic", to: "unknown" },
  ]);
});

test("a drive swapped in during a silence inherits neither name nor verdict", async () => {
  const { drive, plug, pass, story, readings } = await watchedDrive();
  drive.addFault(silence());
  await pass(15);
  await plug(9, "B", "counterfeit");
  await pass(10);
  expect(story).toEqual(["A unknown: replaced", "A offline", "B online", "B untrusted"]);
  expect(readings.map(({ name }) => name)).toEqual(["A", "B"]);
});

test("a worn drive swapped in between two polls has no reading filed under the old serial", async () => {
  const { plug, pass, readings } = await watchedDrive();
  await plug(9, "B", "worn");
  await pass(10);
  expect(readings.map(({ name, percentageUsed }) => `${name} ${percentageUsed}`)).toEqual(["A 3", "B 97"]);
});

test("a swap just before an attestation earns the old serial no pass", async () => {
  const { plug, pass, story } = await watchedDrive({ intervals: { health: 10_000, smart: 600_000, attest: 15_000 } });
  await pass(11);
  await plug(9, "B");
  await pass(5);
  expect(story).toEqual(["A unknown: changed", "A unknown: replaced", "A offline", "B online", "B authentic"]);
});

test.each(["subsystemReset", "firmware", "ready", "enable"])(
  "each %s flag withdraws the pass until a new attestation, and other flags are left set",
  async (flag) => {
    const { drive, pass, story } = await watchedDrive();
    for (const _ of [1, 2]) {
      drive.model.changeFlags |= Change[flag] | Change.namespaces;
      await pass(20);
      expect(story.splice(0)).toEqual(["A unknown: reset", "A authentic"]);
      expect(drive.model.changeFlags).toBe(Change.namespaces);
    }
  },
);

test("a flag that the drive will not clear counts once", async () => {
  const { drive, pass, story } = await watchedDrive();
  drive.addFault(miError(MiStatus.invalidParameter, { when: isMiCommand(MiOpcode.configurationSet) }));
  drive.model.changeFlags = Change.subsystemReset;
  await pass(50);
  expect(story).toEqual(["A unknown: reset", "A authentic"]);
});

test("a power cycle whose flags another reader cleared shows in the counters", async () => {
  const { drive, pass, story } = await watchedDrive();
  drive.model.counters.power_cycles++;
  await pass(130);
  expect(story).toEqual(["A unknown: reset", "A authentic"]);
});

test("evidence that was being gathered when the drive reset is thrown away", async () => {
  const { drive, pass, story, monitors } = await watchedDrive();
  drive.addFault(lateReply(2000, { when: isAdmin(AdminOpcode.securityReceive) }));
  (await drive.spdm()).reset();
  monitors.attestAllSoon();
  drive.model.changeFlags = Change.subsystemReset;
  await pass(60);
  expect(story).toEqual(["A unknown: reset", "A authentic"]);
  expect(monitors.snapshots()[0].attestations).toBe(3);
});

test("new firmware withdraws the verdict until the drive is attested again", async () => {
  const { drive, pass, story, events, retained } = await watchedDrive();
  drive.model.identity.firmware = "2.0.0";
  await pass(61);
  expect(story).toEqual(["A unknown: changed", "A authentic"]);
  expect(events("firmware")).toMatchObject([{ drive: "A", from: "1.0.0", to: "2.0.0" }]);
  expect(retained.get("sideband/v1/agents/bmc/drives/A/inventory").firmware).toBe("2.0.0");
});

test("two drives with one serial are both reported, with one alert, until one goes", async () => {
  const { plug, watch, pass, story, events, monitors } = await watchedDrive();
  await plug(10, "A", "counterfeit");
  watch(9, 10);
  await pass(70);
  expect(story.splice(0)).toEqual(["A@mctp:1,10 online", "A@mctp:1,10 untrusted"]);
  expect(events("duplicate-serial")).toMatchObject([{ severity: "alert", addresses: [9, 10].map(addressOf) }]);
  expect(monitors.find("A").map((one) => one.verdict().verdict)).toEqual(["authentic", "untrusted"]);
  watch(10);
  expect(story.splice(0)).toEqual(["A unknown: removed", "A offline"]);
  await pass(10);
  expect(story.slice(-3)).toEqual(["A@mctp:1,10 offline", "A online", "A untrusted"]);
});

test("a drive that moves to another EID raises no alert, and gets its name back", async () => {
  const { bus, drive, watch, pass, events, monitors } = await watchedDrive();
  bus.detach(9);
  bus.attach(10, drive.handle);
  watch(9, 10);
  await pass(40);
  expect(events("duplicate-serial")).toEqual([]);
  expect(monitors.find("A").map(({ name, address }) => [name, address])).toEqual([["A", "mctp:1,10"]]);
});

test("a drive that attested before a restart and now offers no SPDM is one alert; one that never did is none", async () => {
  const { state, stop } = await watchedDrive();
  await stop();
  const { plug, watch, pass, events } = await rig({ state });
  (await plug(9, "A", "no-spdm")).model.identity.firmware = "0.9";
  await plug(10, "B", "no-spdm");
  watch(9, 10);
  await pass(100);
  expect(events("spdm-lost")).toMatchObject([{ drive: "A", severity: "alert" }]);
  expect(events("firmware")).toMatchObject([{ drive: "A", from: "1.0.0", to: "0.9" }]);
});

test("an attestation that got no answer accuses nobody, and is tried again long before its interval", async () => {
  const { drive, pass, story, events, monitors } = await watchedDrive();
  const mend = drive.addFault(silence({ when: isAdmin(AdminOpcode.securityReceive) }));
  monitors.attestAllSoon();
  await pass(25);
  expect(story.splice(0)).toEqual(["A unknown: unreachable"]);
  mend();
  await pass(15);
  expect([story, events("spdm-lost")]).toEqual([["A authentic"], []]);
});

test("work is refused once another drive has the address", async () => {
  const { plug, clock, handle, pass, story } = await watchedDrive();
  await plug(9, "B");
  const ran = [];
  for (const _ of ["before the swap is known", "after"]) {
    await expect(clock.run(handle.run(async () => ran.push(1)))).rejects.toMatchObject({ code: "drive-changed" });
    await pass(1);
  }
  expect([ran, story.at(-1)]).toEqual([[], "B authentic"]);
});

test("an attestation on request is new, and never an older pass", async () => {
  const { drive, clock, handle, story } = await watchedDrive();
  handle.reidentify();
  expect(story.splice(0)).toEqual(["A unknown: changed"]);
  expect(await clock.run(handle.attestNow())).toMatchObject({ verdict: "authentic" });
  drive.addFault(silence({ when: isPoll }));
  expect(await clock.run(handle.attestNow())).toMatchObject({ verdict: "unknown" });
});

test("an earlier run's verdict is withdrawn, unless this run has replaced it", async () => {
  const { reporter, story } = await watchedDrive();
  reporter.present("B", { serial: "B", model: "", firmware: "", vendorId: 1, capacityBytes: null, address: "sim:" });
  for (const drive of ["A", "B", "C"]) {
    reporter.receive({ kind: "driveStatus", names: { agent: "bmc", drive }, payload: { state: "online" } }, true);
  }
  expect(story).toEqual(["B online", "B unknown: pending", "C unknown: unreachable", "C offline"]);
});

test("only so many departed drives keep their topics", async () => {
  const { reporter, retained } = await rig();
  for (let n = 0; n <= MAX_DEPARTED; n++) reporter.absent(`D${n}`, {}, { code: "replaced", message: "" });
  expect(retained.size).toBe(2 * MAX_DEPARTED);
  expect([...retained.keys()][0]).toContain("/D1/");
});

test("flags that the drive once failed to clear do not hide its later resets", async () => {
  const { drive, pass, story } = await watchedDrive();
  drive.addFault(miError(MiStatus.internalError, { when: isMiCommand(MiOpcode.configurationSet), count: 1 }));
  drive.model.changeFlags = Change.subsystemReset;
  await pass(30);
  expect(story.splice(0).at(-1)).toBe("A authentic");
  drive.model.changeFlags |= Change.subsystemReset;
  await pass(10);
  expect(story).toEqual(["A unknown: reset", "A authentic"]);
});

test("a drive that ignores the clearing of its flags still comes online", async () => {
  const { plug, watch, pass, story } = await rig();
  const drive = await plug(9, "A");
  drive.addFault(silence({ when: isMiCommand(MiOpcode.configurationSet) }));
  drive.model.changeFlags = Change.ready;
  watch(9);
  await pass(60);
  expect(story).toEqual(["A online", "A authentic"]);
});

test("attempts to attest a drive without SPDM leave nothing in its error log", async () => {
  const { plug, watch, pass, events } = await rig();
  await plug(9, "A", "no-spdm");
  watch(9);
  await pass(70);
  expect(events("error-log")).toEqual([]);
});
