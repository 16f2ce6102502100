import type { SecurityPort } from "../sim/nvme/handler.ts";
import { forwardToBinding, forwardToChannel } from "../sim/spdm/outside.ts";
import type { Clock } from "../wire/clock.ts";
import { InputError } from "../wire/errors.ts";
import { parseAddress } from "./address.ts";
import { openDrive } from "./open.ts";

/** Only an emulator: a simulated drive takes any Security Send unasked, which must never reach a real one. */
export async function openOutsideResponder(
  address: string,
  clock: Clock,
): Promise<SecurityPort & { close(): Promise<void> }> {
  const { kind } = parseAddress(address);
  if (kind !== "spdm-emu" && kind !== "spdm-socket") {
    throw new InputError("bad-address", `${address} is no SPDM responder`, { hint: "Use spdm-emu: or spdm-socket:." });
  }
  const drive = await openDrive(address, { clock });
  const port = drive.ports.spdm ? forwardToBinding(drive.ports.spdm) : forwardToChannel(await drive.admin());
  return { ...port, close: () => drive.close() };
}
