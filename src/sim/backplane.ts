import type { Clock } from "../wire/clock.ts";
import { SimBus } from "./bus.ts";
import { FIRST_SIM_EID } from "./eid.ts";
import { createSimDrive, type ProfileName } from "./profiles.ts";

const HOST = "127.0.0.1";

export interface Backplane {
  addresses: string[];
  close(): Promise<void>;
}

/** Simulated drives on one TCP link, given as each one's profile by its serial. */
export async function startBackplane(drives: Record<string, ProfileName>, clock: Clock): Promise<Backplane> {
  const bus = new SimBus({ clock });
  const slots = Object.entries(drives);
  for (const [slot, [serial, profile]] of slots.entries()) {
    const drive = await createSimDrive({ profile, eid: FIRST_SIM_EID + slot, clock, serial });
    bus.attach(drive.eid, drive.handle);
  }
  const { port, close } = await bus.listen(HOST, 0);
  return { addresses: slots.map((_, slot) => `mctp-tcp:${HOST}:${port},${FIRST_SIM_EID + slot}`), close };
}
