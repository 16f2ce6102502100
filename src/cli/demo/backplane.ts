import { SimBus } from "../../sim/bus.ts";
import { createSimDrive, type ProfileName } from "../../sim/profiles.ts";
import type { Clock } from "../../wire/clock.ts";

const PROFILES: ProfileName[] = ["healthy", "worn", "counterfeit", "tampered", "no-spdm"];
const FIRST_EID = 9;
const HOST = "127.0.0.1";

export interface Backplane {
  addresses: string[];
  close(): Promise<void>;
}

/** One simulated drive of each kind, named for it, on one TCP link. */
export async function startBackplane(clock: Clock): Promise<Backplane> {
  const bus = new SimBus({ clock });
  for (const [slot, profile] of PROFILES.entries()) {
    const drive = await createSimDrive({
      profile,
      eid: FIRST_EID + slot,
      clock,
      serial: `SIM-${profile.toUpperCase()}`,
    });
    bus.attach(drive.eid, drive.handle);
  }
  const { port, close } = await bus.listen(HOST, 0);
  return { addresses: PROFILES.map((_, slot) => `mctp-tcp:${HOST}:${port},${FIRST_EID + slot}`), close };
}
