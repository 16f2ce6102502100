import { TransportError } from "../wire/errors.ts";
import type { MiEndpoint } from "./endpoint.ts";
import { MiOpcode } from "./message.ts";
import { withoutData } from "./port-settings.ts";

/** Says whether the drive acknowledged it. NVMe-MI has a reset that succeeds send no response, though a drive may. */
export async function resetSubsystem(mi: MiEndpoint): Promise<boolean> {
  try {
    await mi.command({ name: "Reset", opcode: MiOpcode.reset }, withoutData);
    return true;
  } catch (error) {
    if (error instanceof TransportError && error.code === "timeout") return false;
    throw error;
  }
}
