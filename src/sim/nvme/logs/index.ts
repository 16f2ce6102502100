import { LogId } from "../../../nvme/commands.ts";
import { LogAttribute } from "../../../nvme/log-limits.ts";
import type { Area } from "../handler.ts";
import { ERROR_ENTRIES, errorLog } from "./error-log.ts";
import { ocpSmart } from "./ocp-smart.ts";
import { smartLog } from "./smart-log.ts";
import { controllerTelemetry, hostTelemetry } from "./telemetry.ts";

export const logArea: Area = {
  logs: {
    [LogId.error]: errorLog,
    [LogId.smart]: smartLog,
    [LogId.telemetryHost]: hostTelemetry,
    [LogId.telemetryController]: controllerTelemetry,
    [LogId.ocpSmart]: ocpSmart,
  },
  controller: () => ({ elpe: ERROR_ENTRIES - 1, lpa: LogAttribute.effects | LogAttribute.telemetry }),
};
