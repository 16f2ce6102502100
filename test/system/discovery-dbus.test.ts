import { mkdtempSync } from "node:fs";
import { join } from "node:path";
import { findDrives } from "../../src/drive/discovery/index.ts";
import { diagnoseDiscovery } from "../../src/drive/doctor.ts";
import { eventually, scratchFolder } from "../support/cli.ts";
import { DRIVE, FakeKernel, NIC, recordWatch, routeTo } from "../support/discovery.ts";
import { busAddressIn, startBus, startMctpd } from "./dbus.ts";

const scratch = scratchFolder();
const drive = (eid) => ({ eid, types: DRIVE });
const running = [];
let folder: string;
let busAddress: string;
let bus: Awaited<ReturnType<typeof startBus>>;

function kept(started) {
  running.unshift(started);
  return started;
}

beforeEach(async () => {
  folder = mkdtempSync(join(scratch, "bus"));
  busAddress = busAddressIn(folder);
  bus = kept(await startBus(folder));
});

afterEach(async () => {
  for (const started of running.splice(0)) await started.stop("SIGKILL");
});

const mctpdWith = async (...endpoints) => kept(await startMctpd(busAddress, endpoints));

/**
 * The clock moves a little at a time and at most `ms` in all. By default that is less than a rescan's interval, so
 * only a signal can make the check pass.
 */
function until(watch, check, ms = 2000) {
  const end = watch.clock.monotonic() + ms;
  return eventually(async () => {
    if (watch.clock.monotonic() < end) await watch.clock.advance(ms / 200);
    check();
  });
}

const lists = (watch, eids, ms) =>
  until(watch, () => expect(watch.lists.at(-1)).toEqual(eids.map((eid) => `mctp:1,${eid}`)), ms);
const logs = (watch, text) => until(watch, () => expect(watch.logs.at(-1)).toContain(text));

async function watching(endpoints, kernel = new FakeKernel()) {
  const mctpd = await mctpdWith(...endpoints);
  const watch = kept(recordWatch(busAddress, kernel));
  await until(watch, () => expect(watch.lists).not.toEqual([]));
  return { mctpd, watch };
}

test("mctpd's drives are found, and neither its other endpoints nor this host", async () => {
  await mctpdWith(drive(10), drive(9), { ...drive(8), net: 2 }, drive(8), drive(255), { eid: 11, types: NIC });
  const kernel = new FakeKernel([routeTo(12)], { 12: DRIVE });
  expect(await findDrives({ busAddress, kernel })).toEqual(["mctp:1,9", "mctp:1,10", "mctp:2,8"]);
  expect(kernel.asked).toEqual([]);
});

test("DBUS_SYSTEM_BUS_ADDRESS names the bus", async () => {
  await mctpdWith(drive(9));
  process.env.DBUS_SYSTEM_BUS_ADDRESS = `${busAddress.replace(/s$/, "%73")},guid=0`;
  expect(await findDrives({ kernel: new FakeKernel() })).toEqual(["mctp:1,9"]);
});

test("an endpoint whose types are missing, empty or of another type is asked until it answers", async () => {
  const kernel = new FakeKernel([], { 9: DRIVE, 11: DRIVE, 12: NIC });
  const { watch } = await watching([{ eid: 9 }, { eid: 10, types: [] }, { eid: 11, types: "4" }, { eid: 12 }], kernel);
  await lists(watch, [9, 11]);
  kernel.devices[10] = DRIVE;
  await lists(watch, [9, 10, 11], 40_000);
});

test("signals add and remove drives", async () => {
  const { mctpd, watch } = await watching([drive(9)]);
  mctpd.tell("add", drive(10));
  await lists(watch, [9, 10]);
  mctpd.tell("remove", { eid: 9 });
  await lists(watch, [10]);
  expect([watch.lists.length, watch.resets]).toEqual([3, []]);
});

test("a drive swapped between two looks is reported", async () => {
  const { mctpd, watch } = await watching([drive(9), drive(10)]);
  mctpd.tell("swap", drive(9));
  await until(watch, () => expect(watch.resets).toEqual(["mctp:1,9"]));
});

test("a degraded drive stays listed, and its recovery is reported", async () => {
  const { mctpd, watch } = await watching([drive(9)]);
  mctpd.tell("connectivity", { eid: 9, state: "Degraded" });
  mctpd.tell("add", drive(10));
  await lists(watch, [9, 10]);
  expect(watch.resets).toEqual([]);
  mctpd.tell("connectivity", { eid: 9, state: "Available" });
  await until(watch, () => expect(watch.resets).toEqual(["mctp:1,9"]));
});

test("an mctpd that starts late takes over from the routes", async () => {
  const watch = kept(recordWatch(busAddress, new FakeKernel([routeTo(9)], { 9: DRIVE })));
  await lists(watch, [9]);
  await mctpdWith(drive(9), drive(10));
  await lists(watch, [9, 10]);
});

test("when mctpd restarts, only a drive that neither it nor the kernel knows after a minute is dropped", async () => {
  const kernel = new FakeKernel();
  const { mctpd, watch } = await watching([{ ...drive(9), uuid: "a" }, drive(10), drive(11)], kernel);
  await mctpd.stop("SIGKILL");
  await logs(watch, "the kernel's routes");
  const next = await mctpdWith();
  await logs(watch, "from mctpd");
  kernel.table = [routeTo(10)];
  next.tell("add", { ...drive(9), uuid: "b" });
  await until(watch, () => expect(watch.resets).toEqual(["mctp:1,9"]));
  expect(watch.lists).toHaveLength(1);
  await lists(watch, [9, 10], 90_000);
  expect(watch.clock.monotonic()).toBeGreaterThan(60_000);
});

test("when the bus restarts the drives stay, and signals are heard again", async () => {
  const { watch } = await watching([drive(9)]);
  await bus.stop();
  await logs(watch, "the kernel's routes");
  kept(await startBus(folder));
  const next = await mctpdWith(drive(10));
  await lists(watch, [9, 10], 20_000);
  next.tell("remove", { eid: 10 });
  await lists(watch, [9]);
});

test("an mctpd that fails or hangs is reported, and its drives stay", async () => {
  const { mctpd, watch } = await watching([drive(9)], new FakeKernel([routeTo(9)]));
  mctpd.tell("fail", { failing: true });
  await until(watch, () => expect(watch.logs.join()).toContain("out of order"));
  mctpd.child.kill("SIGSTOP");
  await until(watch, () => expect(watch.logs.join()).toContain("no reply to GetManagedObjects"), 60_000);
  await watch.clock.advance(120_000);
  expect(watch.lists).toEqual([["mctp:1,9"]]);
  watch.stop();
  await watch.clock.advance(0);
  expect(watch.clock.pendingTimers).toBe(0);
});

test("doctor names what mctpd sees, and asks no endpoint", async () => {
  await mctpdWith(drive(9), { eid: 10 }, { eid: 11, types: NIC });
  const kernel = new FakeKernel();
  const detail = "mctpd's drives: mctp:1,9; of unknown kind: mctp:1,10";
  expect(await diagnoseDiscovery({ busAddress, kernel })).toEqual({ works: true, detail });
  expect(kernel.asked).toEqual([]);
});
