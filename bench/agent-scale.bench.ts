import { SimBus } from "../src/sim/bus.ts";
import { FIRST_SIM_EID } from "../src/sim/eid.ts";
import { createSimDrive } from "../src/sim/profiles.ts";
import { defaultSimVendor } from "../src/sim/spdm/vendor.ts";
import { systemClock as clock } from "../src/wire/clock.ts";
import { measureAgent } from "./support/agent-run.ts";
import { Rig } from "./support/programs.ts";
import { reportGrowth } from "./support/report.ts";

const COUNTS = [100, 1000] as const;
const DRIVES_PER_LINK = 25;
const vendor = await defaultSimVendor();

/** Served from this process, since two runs of `sideband sim` would give the same serials. */
async function serveLink(rig: Rig, link: number): Promise<string[]> {
  const bus = new SimBus({ clock });
  const eids = Array.from({ length: DRIVES_PER_LINK }, (_, index) => FIRST_SIM_EID + index);
  for (const eid of eids) {
    const drive = await createSimDrive({ profile: "healthy", eid, clock, vendor, serial: `SIM${link}-${eid}` });
    await drive.spdm();
    bus.attach(eid, drive.handle, drive.mtu);
  }
  const server = await bus.listen("127.0.0.1", 0);
  rig.atEnd(() => server.close());
  return eids.map((eid) => `mctp-tcp:127.0.0.1:${server.port},${eid}`);
}

function measure(count: number) {
  return Rig.use(async (rig) => {
    const links = await Promise.all(Array.from({ length: count / DRIVES_PER_LINK }, (_, link) => serveLink(rig, link)));
    return measureAgent(rig, { addresses: links.flat(), root: vendor.rootPem, settleMs: 3000, measureMs: 7000 });
  });
}

const [small, large] = [await measure(COUNTS[0]), await measure(COUNTS[1])];
reportGrowth("An agent's CPU until all drives are trusted", COUNTS, [small.startCpuMs, large.startCpuMs], "ms");
reportGrowth("Its CPU with health every second", COUNTS, [small.corePercent, large.corePercent], "% of a core");
reportGrowth("Its memory at its largest", COUNTS, [small.peakMb, large.peakMb], "MB");
