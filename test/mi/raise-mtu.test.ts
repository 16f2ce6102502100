import { readSmartLog } from "../../src/drive/health.ts";
import { raiseMtu } from "../../src/mi/raise-mtu.ts";
import { watchedDrive } from "../agent/monitor-rig.ts";
import { simulated } from "../support/sim.ts";

async function smartBytes({ clock, bus, drive }) {
  await clock.run(drive.admin());
  const before = bus.busBytes;
  await clock.run(readSmartLog(drive));
  return bus.busBytes - before;
}

test.each([
  [64, 64, 707],
  [128, 128, 671],
  [1024, 250, 653],
])("a host that takes %d bytes gets packets of %d", async (host, mtu, bytes) => {
  const rig = await simulated();
  expect(await rig.clock.run(raiseMtu(rig.drive.mi, host))).toBe(mtu);
  expect([rig.sim.mtu(), await smartBytes(rig)]).toEqual([mtu, bytes]);
});

test("the MTU goes back to 64 where something on the way drops larger packets", async () => {
  const rig = await simulated();
  rig.bus.addFault((transit) => (transit.packet.payload.length > 64 ? [] : [transit]));
  expect(await rig.clock.run(raiseMtu(rig.drive.mi, 250))).toBe(64);
  expect([rig.sim.mtu(), await smartBytes(rig)]).toEqual([64, 707]);
});

test("the agent raises the MTU only when told to, and again after a reset", async () => {
  expect((await watchedDrive()).drive.mtu()).toBe(64);
  const { drive, handle, pass } = await watchedDrive({ mtu: 128 });
  expect(drive.mtu()).toBe(128);
  drive.endpoint.mtu.fill(64);
  handle.reidentify();
  await pass(2);
  expect([drive.mtu(), handle.verdict().verdict]).toEqual([128, "authentic"]);
});
