import { LAST_EID } from "../drive/address.ts";
import { FIRST_SIM_EID } from "../sim/eid.ts";
import { systemClock } from "../wire/clock.ts";
import { check, OBJECT } from "./arguments.ts";
import type { Profile, Simulation } from "./types.ts";

/** Identify has 20 bytes of ASCII for it, padded with spaces. */
const SERIAL = /^[!-~]([ -~]{0,18}[!-~])?$/;

/** Serves simulated drives on a free loopback port, given as each one's profile by its serial number. */
export async function simulateDrives<Serial extends string>(
  drives: Record<Serial, Profile>,
): Promise<Simulation<Serial>> {
  const { startBackplane } = await import("../sim/backplane.ts");
  const { defaultSimVendor } = await import("../sim/spdm/vendor.ts");
  check("the drives", drives, OBJECT);
  const serials = Object.keys(drives);
  const most = LAST_EID - FIRST_SIM_EID + 1;
  check("the drives", serials, {
    wanted: `1 to ${most}, each with a serial number of 1 to 20 ASCII characters`,
    accepts: () => serials.length > 0 && serials.length <= most && serials.every((serial) => SERIAL.test(serial)),
  });

  const { rootPem } = await defaultSimVendor();
  const { addresses, close } = await startBackplane(drives, systemClock);
  const bySerial = Object.fromEntries(serials.map((serial, slot) => [serial, addresses[slot]]));
  return { addresses: bySerial as Record<Serial, string>, rootPem, close };
}
