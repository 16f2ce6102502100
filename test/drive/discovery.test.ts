import { findDrives } from "../../src/drive/discovery/index.ts";
import { diagnoseDiscovery } from "../../src/drive/doctor.ts";
import { DRIVE, FakeKernel, NIC, recordWatch, routeTo } from "../support/discovery.ts";
import { FakeClock } from "../support/fake-clock.ts";

/** Refused before any I/O, so that the fake clock is all there is to wait for. */
const busAddress = "none:";

async function find(kernel) {
  const clock = new FakeClock();
  const logs = [];
  const drives = await clock.run(findDrives({ busAddress, kernel, clock, log: (_, message) => logs.push(message) }));
  return { drives, logs };
}

test("a wide route is asked a few EIDs at a time, after the narrow ones, without our own or reserved EIDs", async () => {
  const table = [routeTo(0, 255), routeTo(200), { ...routeTo(8), local: true }];
  const kernel = new FakeKernel(table, { 8: DRIVE, 9: NIC, 30: DRIVE, 200: DRIVE });
  const { drives, logs } = await find(kernel);
  expect(drives).toEqual(["mctp:1,30", "mctp:1,200"]);
  expect([kernel.asked[0], kernel.asked.length, kernel.mostAtOnce]).toEqual([200, 246, 16]);
  expect(logs).toEqual([expect.stringContaining("not of the form unix:path=PATH")]);
});

test("routes that cover too many EIDs are cut short, with a warning", async () => {
  const kernel = new FakeKernel([1, 2, 3, 4, 5].map((net) => routeTo(8, 254, net)));
  expect((await find(kernel)).logs.at(-1)).toBe("the routes cover 1235 EIDs: only 1024 are asked");
  expect(kernel.asked).toHaveLength(1024);
});

test("an EID with a route of its own that stays silent is named", async () => {
  expect((await find(new FakeKernel([routeTo(9)]))).logs.at(-1)).toBe("mctp:1,9: no reply");
});

test("a drive is listed once it answers, stays while silent, and goes with its route", async () => {
  const kernel = new FakeKernel([routeTo(9)]);
  const { clock, lists, logs } = recordWatch(busAddress, kernel);
  await clock.advance(600_000);
  expect(lists).toEqual([[]]);
  expect(logs.filter((line) => line.includes("no reply"))).toHaveLength(1);
  kernel.devices[9] = DRIVE;
  await clock.advance(45_000);
  kernel.devices = {};
  await clock.advance(600_000);
  expect(lists).toEqual([[], ["mctp:1,9"]]);
  kernel.table = [];
  await clock.advance(10_000);
  expect(lists).toEqual([[], ["mctp:1,9"], []]);
});

test("the first list comes when each EID with a route of its own has been tried", async () => {
  const kernel = new FakeKernel([routeTo(9), routeTo(10), routeTo(11), routeTo(20, 254)], { 9: DRIVE, 11: DRIVE });
  const { clock, lists } = recordWatch(busAddress, kernel);
  await clock.advance(1500);
  expect(lists).toEqual([["mctp:1,9", "mctp:1,11"]]);
});

test("routes that cannot be read take no drive away", async () => {
  const kernel = new FakeKernel([routeTo(9)], { 9: DRIVE });
  const { clock, lists, logs } = recordWatch(busAddress, kernel);
  await clock.advance(0);
  kernel.table = new Error("out of memory");
  await clock.advance(600_000);
  expect(lists.at(-1)).toEqual(["mctp:1,9"]);
  expect(logs.filter((line) => line.includes("out of memory"))).toHaveLength(1);
});

test("a device of another kind is asked again only seldom, in case a drive replaced it", async () => {
  const kernel = new FakeKernel([routeTo(9)], { 9: NIC });
  const { clock, lists } = recordWatch(busAddress, kernel);
  await clock.advance(290_000);
  expect(kernel.asked).toEqual([9]);
  kernel.devices[9] = DRIVE;
  await clock.advance(20_000);
  expect(lists.at(-1)).toEqual(["mctp:1,9"]);
});

test("a new route of its own does not wait behind the sweep of a range", async () => {
  const kernel = new FakeKernel([routeTo(8, 254, 2), routeTo(8, 254, 3)]);
  const { clock, lists } = recordWatch(busAddress, kernel);
  await clock.advance(5000);
  kernel.table.push(routeTo(9));
  kernel.devices[9] = DRIVE;
  await clock.advance(7000);
  expect([lists.at(-1), kernel.mostAtOnce]).toEqual([["mctp:1,9"], 16]);
});

test("a stopped watch asks and says nothing more", async () => {
  const kernel = new FakeKernel([routeTo(8, 254)], { 100: DRIVE });
  const { clock, lists, stop } = recordWatch(busAddress, kernel);
  await clock.advance(0);
  stop();
  await clock.advance(60_000);
  expect([lists, kernel.asked.length, clock.pendingTimers]).toEqual([[[]], 16, 0]);
});

test("doctor counts the routed EIDs that it does not name, and advises where there are none", async () => {
  const finding = (table) => diagnoseDiscovery({ busAddress, kernel: new FakeKernel(table) });
  expect(await finding([routeTo(9, 20)])).toMatchObject({
    works: true,
    detail: expect.stringMatching(/16 and 4 more$/),
  });
  expect(await finding([])).toMatchObject({ works: false, advice: expect.stringContaining("mctp route add") });
});
