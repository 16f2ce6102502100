import { KnownDrives, MAX_KNOWN_DRIVES } from "../../../src/agent/drives/known-drives.ts";
import { LinkShare, lanesFor, linkOf } from "../../../src/agent/drives/link-limit.ts";
import { trustStoreOf } from "../../../src/attest/trust-store.ts";
import { readIdentity } from "../../../src/drive/inventory.ts";
import { AdminOpcode } from "../../../src/nvme/commands.ts";
import { isAdmin, lateReply, moreProcessing, nvmeError, silence } from "../../../src/sim/faults.ts";
import { createSimVendor } from "../../../src/sim/spdm/index.ts";
import { sleep } from "../../../src/wire/clock.ts";
import { FakeClock } from "../../support/fake-clock.ts";
import { INTERVALS, rig, SECOND, watchedDrive } from "../monitor-rig.ts";

const HOUR = 3600 * SECOND;

test("each read keeps its own interval, and stopping leaves no timer and says nothing", async () => {
  const { story, readings, pass, stop, monitors, clock } = await watchedDrive();
  await pass(200);
  expect(readings).toHaveLength(21);
  expect(readings[0]).toMatchObject({ temperatureC: 41, powerOnHours: "6210" });
  expect(new Set(readings.map(({ smartAt }) => smartAt)).size).toBe(4);
  expect(monitors.snapshots()).toMatchObject([{ name: "A", online: true, polls: 21, misses: 0, attestations: 2 }]);
  await stop();
  expect([story, clock.pendingTimers]).toEqual([["A authentic"], 0]);
});

test("a poll that finds nothing changed is one command of 58 bus bytes", async () => {
  const { bus, drive, pass } = await watchedDrive();
  const [bytes, commands] = [bus.busBytes, drive.executed.length];
  await pass(50);
  expect([bus.busBytes - bytes, drive.executed.length - commands]).toEqual([5 * 58, 5]);
});

test("jitter shortens an interval by a tenth at most", async () => {
  const { pass, secondsOf } = await watchedDrive({ random: () => 0.999 });
  await pass(30);
  expect(secondsOf("A")).toEqual([0, 9, 18, 27]);
});

test("drives on one link are polled together, and none later than its interval", async () => {
  let draws = 0;
  const { plug, watch, pass, secondsOf } = await rig({ random: () => (draws++ % 7) / 7 });
  await plug(9, "A");
  await plug(10, "B");
  watch(9, 10);
  await pass(60);
  const seconds = secondsOf("A");
  expect(secondsOf("B")).toEqual(seconds);
  expect(seconds.length).toBeGreaterThan(6);
  expect(Math.max(...seconds.slice(1).map((second, index) => second - seconds[index]))).toBeLessThanOrEqual(10);
});

test("dead and slow drives ahead of it on the link do not delay a drive's polls or its attestations", async () => {
  const { plug, watch, pass, story, readings, monitors, clock } = await rig({ linkConcurrency: 1 });
  (await plug(12, "SLOW")).addFault(lateReply(4000, { when: isAdmin(AdminOpcode.securityReceive) }));
  await plug(13, "B");
  watch(9, 10, 11, 12, 13);
  await pass(3);
  expect(story).toContain("B authentic");
  await pass(60);
  const times = readings.filter(({ name }) => name === "B").map(({ ms }) => ms);
  const gaps = times.slice(2).map((ms, index) => Math.round(ms - times[index + 1]));
  expect(gaps.map((gap) => gap >= 9 * SECOND && gap <= 10 * SECOND)).toEqual(Array(5).fill(true));

  void monitors.find("SLOW")[0].attestNow();
  await pass(1);
  const asked = clock.monotonic();
  await clock.run(monitors.find("B")[0].attestNow());
  expect(clock.monotonic() - asked).toBeLessThan(10);
});

test("a link runs only so many drives' work at once, and other links are not held up", async () => {
  const clock = new FakeClock();
  const [busy, other] = [lanesFor(clock, () => 2), lanesFor(clock, () => 2)];
  const job = () => sleep(clock, 50).then(clock.monotonic);
  for (const use of [(share) => share.work("attest", job), (share) => share.poll(job)]) {
    const start = clock.monotonic();
    const ends = [busy, busy, busy, busy, busy, other].map((lanes) => use(new LinkShare(clock, lanes)));
    expect((await clock.run(Promise.all(ends))).map((ms) => ms - start)).toEqual([50, 50, 100, 100, 150, 50]);
  }
  const addresses = ["mctp:1,9", "mctp:1,10:2", "mctp:2,9", "/dev/nvme0", "/dev/nvme1"];
  expect(addresses.map(linkOf)).toEqual(["mctp:1", "mctp:1", "mctp:2", "/dev/nvme0", "/dev/nvme1"]);
});

test("polls go on between the commands of long work, and other slow work waits for its end", async () => {
  const { handle, clock, drive, pass, story, secondsOf } = await watchedDrive();
  drive.addFault(lateReply(900, { when: isAdmin(AdminOpcode.identify) }));
  const work = handle.run(async (opened) => {
    while (clock.monotonic() < 250 * SECOND) await readIdentity(opened);
    return "done";
  });
  await pass(245);
  expect(secondsOf("A")).toEqual(Array.from({ length: 25 }, (_, index) => index * 10));
  expect(story).toEqual([]);
  await pass(10);
  expect([await work, story]).toEqual(["done", ["A authentic"]]);
});

test("a drive that hangs in the middle of slow work is offline within three intervals and 15 s", async () => {
  const { drive, monitors, pass, story } = await watchedDrive({ intervals: { ...INTERVALS, health: SECOND } });
  drive.addFault(silence());
  monitors.attestAllSoon();
  await pass(3 + 15);
  expect(story.at(-1)).toBe("A offline");
});

test("a drive that keeps asking for more time to answer a poll is offline as soon, and is back once it answers", async () => {
  const { drive, pass, story } = await watchedDrive({ intervals: { ...INTERVALS, health: SECOND } });
  drive.addFault(moreProcessing({ takesMs: SECOND, times: 25 }, { count: 1 }));
  await pass(3 + 15);
  expect(story.splice(0).at(-1)).toBe("A offline");
  await pass(10);
  expect(story).toEqual(["A online", "A authentic"]);
});

test("one command that keeps polls out for minutes costs the pass, but is not cut short", async () => {
  const { drive, handle, pass, story } = await watchedDrive();
  drive.addFault(moreProcessing({ takesMs: 120 * SECOND }, { count: 1, when: isAdmin(AdminOpcode.getFeatures) }));
  const command = { name: "slow", opcode: AdminOpcode.getFeatures, cdw10: 4, timeoutMs: HOUR };
  const work = handle.run(async (opened) => (await opened.admin()).submit(command));
  await pass(45);
  expect(story.splice(0)).toEqual(["A unknown: unreachable"]);
  await pass(80);
  await work;
  expect(story).toEqual(["A authentic"]);
});

test("an operator's work outlasts a silence of its drive", async () => {
  const { drive, handle, clock, pass, story } = await watchedDrive();
  const work = handle.run((opened) => sleep(clock, 60 * SECOND).then(() => readIdentity(opened)));
  await pass(1);
  const revive = drive.addFault(silence());
  await pass(40);
  revive();
  await pass(30);
  expect(await work).toMatchObject({ serial: "A" });
  expect(story.slice(-3)).toEqual(["A offline", "A online", "A authentic"]);
});

test("an asynchronous event brings the next poll forward, also after a swap; a drive without them is just polled", async () => {
  const { plug, watch, pass, readings, handle } = await watchedDrive();
  const drives = [await plug(9, "B"), await plug(10, "OLD")];
  drives[1].events.supported = false;
  handle.reidentify();
  watch(9, 10);
  await pass(1);
  for (const drive of drives) {
    drive.model.temperatureC = 60;
    drive.changed();
  }
  const hot = () => readings.filter(({ temperatureC }) => temperatureC === 60).map(({ name }) => name);
  await pass(2);
  expect(hot()).toEqual(["B"]);
  await pass(8);
  expect(hot()).toContain("OLD");
});

test("after a failed SMART read, health goes on without the old counters", async () => {
  const { drive, pass, readings } = await watchedDrive();
  drive.addFault(nvmeError(0x02, { when: isAdmin(AdminOpcode.getLogPage) }));
  await pass(75);
  expect(readings).toHaveLength(8);
  expect(readings.at(-1).temperatureC).toBe(41);
  expect(readings.at(-1)).not.toHaveProperty("powerOnHours");
});

test("a new trust store has the drives attested in turn, and one under way gives no pass by the old", async () => {
  const { drive, plug, watch, pass, story, monitors, settings } = await watchedDrive();
  await plug(10, "B");
  await plug(11, "C");
  watch(9, 10, 11);
  await pass(1);
  story.splice(0);
  drive.addFault(lateReply(1000, { count: 1, when: isAdmin(AdminOpcode.securityReceive) }));
  void monitors.find("A")[0].attestNow();
  await pass(0.5);
  monitors.reconfigure({ ...settings, attestOptions: { trust: trustStoreOf([(await createSimVendor()).rootPem]) } });
  await pass(0.15);
  expect(story).toEqual(["B untrusted"]);
  await pass(2);
  expect([...new Set(story)]).toEqual(["B untrusted", "C untrusted", "A untrusted"]);
});

test("a drive that is too busy to be attested after a reload keeps no pass from before it", async () => {
  const { handle, clock, pass, story, monitors, settings } = await watchedDrive();
  void handle.run(() => sleep(clock, 30 * SECOND));
  await pass(1);
  monitors.reconfigure({ ...settings, attestOptions: { ...settings.attestOptions } });
  expect(story).toEqual(["A unknown: pending"]);
  await pass(30);
  expect(story).toEqual(["A unknown: pending", "A authentic"]);
});

test("a shorter interval and new quirks apply without taking the drive offline", async () => {
  const { pass, story, monitors, settings, secondsOf, handle, clock } = await watchedDrive();
  const quirks = [{ name: "gap", match: {}, minGapMs: 5 }];
  monitors.reconfigure({ ...settings, intervals: { ...INTERVALS, health: 2 * SECOND }, quirks });
  await pass(4.5);
  expect([secondsOf("A"), story]).toEqual([[0, 1, 3, 5], ["A authentic"]]);
  expect(await clock.run(handle.run(async ({ mi }) => mi.minGapMs))).toBe(5);
});

test("a drive that gives ever new serials causes few writes, and pushes out no drive that attested", async () => {
  const [clock, writes] = [new FakeClock(), []];
  const file = { read: () => ({}), write: async (value) => writes.push(value.length) };
  const known = new KnownDrives({ file: () => file }, clock);
  known.note("A", { firmware: "1", attested: true });
  for (let n = 0; n < MAX_KNOWN_DRIVES; n++) known.note(`old ${n}`, { firmware: "1" });
  for (let minutes = 0; minutes < 300; minutes++) {
    if (minutes === 180) writes.splice(0);
    known.note(`new ${minutes}`, { firmware: "1" });
    await clock.advance(60 * SECOND);
  }
  expect([writes, known.get("A").attested]).toEqual([[MAX_KNOWN_DRIVES, MAX_KNOWN_DRIVES], true]);
});
