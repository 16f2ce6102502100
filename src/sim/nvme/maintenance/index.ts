import { AdminOpcode, LogId } from "../../../nvme/commands.ts";
import type { Area } from "../handler.ts";
import { firmwareCommit, firmwareDownload, firmwareLog } from "./firmware.ts";
import { advanceSanitize, sanitizeLog, sanitizeRefusal, startSanitize } from "./sanitize.ts";
import { advanceSelfTest, selfTestLog, startSelfTest } from "./self-test.ts";

const FIRMWARE_COMMANDS = 0x04;
const SELF_TEST_COMMAND = 0x10;
const ACTIVATES_WITHOUT_RESET = 0x10;
const CRYPTO_BLOCK_AND_OVERWRITE = 0x07;

export const maintenanceArea: Area = {
  commands: {
    [AdminOpcode.firmwareDownload]: firmwareDownload,
    [AdminOpcode.firmwareCommit]: firmwareCommit,
    [AdminOpcode.deviceSelfTest]: startSelfTest,
    [AdminOpcode.sanitize]: startSanitize,
  },
  logs: { [LogId.firmwareSlot]: firmwareLog, [LogId.selfTest]: selfTestLog, [LogId.sanitize]: sanitizeLog },
  controller({ model }) {
    const { slots, needsReset, fwug } = model.maintenance.firmware;
    return {
      oacs: FIRMWARE_COMMANDS | SELF_TEST_COMMAND,
      frmw: (slots.length << 1) | (needsReset ? 0 : ACTIVATES_WITHOUT_RESET),
      fwug,
      mtfa: 10,
      edstt: 1,
      dsto: 1,
      sanicap: CRYPTO_BLOCK_AND_OVERWRITE,
    };
  },
  admit(request, device) {
    advanceSelfTest(device);
    advanceSanitize(device);
    return sanitizeRefusal(request, device);
  },
};
