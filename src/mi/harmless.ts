import { ConfigurationId } from "./configuration.ts";
import type { MiCommand } from "./endpoint.ts";
import { MiOpcode } from "./message.ts";
import { CLEAR_STATUS } from "./subsystem-health.ts";

const KNOWN_CONFIGURATIONS: readonly number[] = Object.values(ConfigurationId);

/** Whether an NVMe-MI command only reads. A poll that clears flags does not, nor does anything unknown. */
export function isHarmlessMi({ opcode, dword0 = 0, dword1 = 0, data }: Omit<MiCommand, "name">): boolean {
  if (data?.length) return false;
  switch (opcode) {
    case MiOpcode.readDataStructure:
    case MiOpcode.vpdRead:
      return true;
    case MiOpcode.subsystemHealthPoll:
    case MiOpcode.controllerHealthPoll:
      return dword1 < CLEAR_STATUS;
    case MiOpcode.configurationGet:
      return KNOWN_CONFIGURATIONS.includes(dword0 & 0xff);
    default:
      return false;
  }
}
