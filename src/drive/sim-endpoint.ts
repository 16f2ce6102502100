import type { MctpEndpoint } from "../mctp/endpoint.ts";
import { SimBus } from "../sim/bus.ts";
import { FIRST_SIM_EID } from "../sim/eid.ts";
import { createSimDrive } from "../sim/profiles.ts";
import type { Clock } from "../wire/clock.ts";

/** A new simulated drive, alone on its bus. */
export async function openSimEndpoint(profile: string, clock: Clock): Promise<MctpEndpoint> {
  const drive = await createSimDrive({ profile, eid: FIRST_SIM_EID, clock });
  const bus = new SimBus({ clock });
  bus.attach(drive.eid, drive.handle, drive.mtu);
  return bus.endpoint(drive.eid, `sim:${profile}`);
}
