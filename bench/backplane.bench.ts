// Bus time on a simulated clock. The drives answer at once: real ones add the time that they take to sign.
import { attestDrive } from "../src/drive/attest.ts";
import { driveOn } from "../src/drive/open.ts";
import { raiseMtu } from "../src/mi/raise-mtu.ts";
import { SimBus } from "../src/sim/bus.ts";
import { FakeClock } from "../test/support/fake-clock.ts";
import { caseDrive, caseVendor, trustIn } from "./support/case.ts";
import { report } from "./support/report.ts";

const DRIVES = 24;
/** The agent's default `linkConcurrency`. */
const AT_ONCE = 4;
const vendor = await caseVendor();
const trust = trustIn(vendor);

for (const [kHz, mtu] of [
  [100, 64],
  [100, 250],
  [400, 64],
  [400, 250],
] as const) {
  const clock = new FakeClock();
  const bus = new SimBus({ clock, kHz });
  const drives = [];
  for (let eid = 9; drives.length < DRIVES; eid++) {
    const sim = await caseDrive(vendor, clock, eid);
    bus.attach(eid, sim.handle, sim.mtu);
    drives.push(driveOn(bus.endpoint(eid), { clock }));
  }
  for (const kind of ["first", "routine"]) {
    const waiting = [...drives];
    const work = async () => {
      for (let drive = waiting.shift(); drive; drive = waiting.shift()) {
        if (kind === "first" && mtu > 64) await raiseMtu(drive.mi, mtu);
        const { verdict } = await attestDrive(drive, { trust, keepConnection: true });
        if (verdict.verdict !== "authentic") throw new Error(JSON.stringify(verdict.reasons));
      }
    };
    const start = clock.monotonic();
    await clock.run(Promise.all(Array.from({ length: AT_ONCE }, work)));
    const what = `${DRIVES} ${kind} attestations at ${kHz} kHz, MTU ${mtu}`;
    report({ what, value: (clock.monotonic() - start) / 1000, unit: "s" });
  }
}
