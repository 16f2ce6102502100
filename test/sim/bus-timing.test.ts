import { driveOn } from "../../src/drive/open.ts";
import { pollSubsystemHealth } from "../../src/mi/subsystem-health.ts";
import { SimBus } from "../../src/sim/bus.ts";
import { createSimDrive } from "../../src/sim/profiles.ts";
import { FakeClock } from "../support/fake-clock.ts";

/** 58 bytes of nine clocks each, in two packets. */
const POLL_CLOCKS = 58 * 9 + 2 * 3;

test.each([
  [100, 1],
  [400, 1],
  [100, 24],
])("at %d kHz, polls of %d drives take their turns on the one bus", async (kHz, count) => {
  const clock = new FakeClock();
  const bus = new SimBus({ clock, kHz });
  const eids = Array.from({ length: count }, (_, index) => 9 + index);
  for (const eid of eids) bus.attach(eid, (await createSimDrive({ profile: "healthy", eid, clock })).handle);
  await clock.run(Promise.all(eids.map((eid) => pollSubsystemHealth(driveOn(bus.endpoint(eid), { clock }).mi))));
  expect(clock.monotonic()).toBeCloseTo((count * POLL_CLOCKS) / kHz);
});
