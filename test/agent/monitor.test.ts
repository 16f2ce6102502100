import { Monitor } from "../../src/agent/monitor.ts";
import { trustStoreOf } from "../../src/attest/trust-store.ts";
import { driveOn } from "../../src/drive/open.ts";
import { AdminOpcode } from "../../src/nvme/commands.ts";
import { SimBus } from "../../src/sim/bus.ts";
import { isAdmin, nvmeError, silence } from "../../src/sim/faults.ts";
import { createSimDrive } from "../../src/sim/profiles.ts";
import { createSimVendor } from "../../src/sim/spdm/index.ts";
import { FakeClock } from "../support/fake-clock.ts";

const SECOND = 1000;
const intervals = { health: 10 * SECOND, smart: 60 * SECOND, attest: 200 * SECOND };
const vendor = await createSimVendor();
const trust = trustStoreOf([vendor.rootPem]);

/** Monitors on a simulated bus, with what they report: `story` holds all but health. */
function rig() {
  const clock = new FakeClock();
  const bus = new SimBus({ clock });
  const [story, readings, bugs] = [[], [], []];
  const reporter = {
    present({ serial }) {
      story.push(`${serial} online`);
      return serial;
    },
    absent: (name, { code }) => story.push(`${name} offline: ${code}`),
    inventory: (name, { firmware }) => story.push(`${name} runs ${firmware}`),
    attestation: (name, { verdict }) => story.push(`${name} ${verdict}`),
    health: (name, health, smart) => readings.push({ name, ...health, ...smart, ms: clock.monotonic() }),
  };
  const logger = { info() {}, warn() {}, error: (fields) => bugs.push(fields) };
  const openDrive = async (eid) => driveOn(bus.endpoint(Number(eid)), { clock });
  return {
    clock,
    story,
    readings,
    async plug(eid, serial, profile = "healthy") {
      const drive = await createSimDrive({ profile, eid, clock, vendor, serial });
      await drive.spdm();
      bus.attach(eid, drive.handle);
      return drive;
    },
    watch: (eid) =>
      new Monitor(String(eid), { clock, logger, reporter, intervals, attestOptions: { trust }, openDrive }),
    async pass(seconds) {
      await clock.advance(seconds * SECOND);
      expect(bugs).toEqual([]);
    },
  };
}

async function watchedDrive() {
  const parts = rig();
  const drive = await parts.plug(9, "A");
  const monitor = parts.watch(9);
  await parts.pass(1);
  expect(parts.story.splice(0)).toEqual(["A online", "A authentic"]);
  return { ...parts, drive, monitor };
}

test("each read keeps its own interval, and stopping leaves no timer", async () => {
  const { story, readings, pass, monitor, clock } = await watchedDrive();
  await pass(200);
  expect(readings).toHaveLength(21);
  expect(readings[0]).toMatchObject({ temperatureC: 41, powerOnHours: "6210" });
  expect(new Set(readings.map(({ smartAt }) => smartAt)).size).toBe(4);
  expect(story).toEqual(["A authentic"]);
  await monitor.stop();
  expect(clock.pendingTimers).toBe(0);
});

test("a dead drive does not delay its neighbour on the link", async () => {
  const { plug, watch, pass, story, readings } = rig();
  await plug(10, "B");
  watch(9);
  watch(10);
  await pass(31);
  expect(story).toEqual(["B online", "B authentic"]);
  expect(readings.map(({ ms }) => Math.floor(ms / SECOND))).toEqual([0, 10, 20, 30]);
});

test("two missed polls publish nothing, and the drive stays online", async () => {
  const { drive, pass, story, readings } = await watchedDrive();
  drive.addFault(silence({ count: 2 }));
  await pass(30);
  expect(story).toEqual([]);
  expect(readings.map(({ ms }) => Math.floor(ms / SECOND))).toEqual([0, 30]);
});

test("three missed polls take a drive offline, and it is attested again when it returns", async () => {
  const { drive, pass, story } = await watchedDrive();
  const revive = drive.addFault(silence());
  await pass(35);
  expect(story.splice(0)).toEqual(["A offline: unreachable"]);
  await pass(600);
  revive();
  await pass(36);
  expect(story).toEqual(["A online", "A authentic"]);
});

test("a drive swapped in during a silence inherits neither name nor verdict", async () => {
  const { drive, plug, pass, story, readings } = await watchedDrive();
  drive.addFault(silence());
  await pass(15);
  await plug(9, "B", "counterfeit");
  await pass(10);
  expect(story).toEqual(["A offline: replaced", "B online", "B untrusted"]);
  expect(readings.map(({ name }) => name)).toEqual(["A", "B"]);
});

test("a swap just before an attestation earns the old serial no pass", async () => {
  const { plug, pass, story } = await watchedDrive();
  await pass(195);
  await plug(9, "B");
  await pass(20);
  expect(story).toEqual(["A unknown", "A offline: replaced", "B online", "B authentic"]);
});

test("new firmware withdraws the verdict until the drive is attested again", async () => {
  const { drive, pass, story } = await watchedDrive();
  drive.model.identity.firmware = "2.0.0";
  await pass(75);
  expect(story).toEqual(["A unknown", "A runs 2.0.0", "A authentic"]);
});

test("after a failed SMART read, health goes on without the old counters", async () => {
  const { drive, pass, readings } = await watchedDrive();
  drive.addFault(nvmeError(0x02, { when: isAdmin(AdminOpcode.getLogPage) }));
  await pass(75);
  expect(readings).toHaveLength(8);
  expect(readings.at(-1).temperatureC).toBe(41);
  expect(readings.at(-1)).not.toHaveProperty("powerOnHours");
});

test("an attestation that got no answer is tried again long before its interval", async () => {
  const { plug, watch, pass, story } = rig();
  const mend = (await plug(9, "A")).addFault(silence({ when: isAdmin(AdminOpcode.securityReceive) }));
  watch(9);
  await pass(60);
  expect(story.slice(0, 2)).toEqual(["A online", "A unknown"]);
  mend();
  await pass(80);
  expect(story.at(-1)).toBe("A authentic");
});
