import { ALL_NAMESPACES } from "../../../nvme/commands.ts";
import { smartLogLayout } from "../../../nvme/pages/logs/smart-log.ts";
import { Status } from "../../../nvme/status.ts";
import type { AdminHandler } from "../handler.ts";
import { criticalWarningOf, kelvins, percentageUsedOf } from "../model.ts";
import { errorCountOf } from "./error-log.ts";

export const smartLog: AdminHandler = ({ nsid }, { model }) => {
  if (nsid !== 0 && nsid !== ALL_NAMESPACES) return { status: Status.invalidField };
  const temperature = model.temperatureC === null || model.sensorFailed ? 0 : kelvins(model.temperatureC);
  const data = smartLogLayout.encode({
    ...model.counters,
    critical_warning: criticalWarningOf(model),
    temperature,
    temperature_sensors: model.logs.sensorOffsetsC.map((offset) => temperature && temperature + offset),
    num_err_log_entries: errorCountOf(model),
    avail_spare: model.wear.availableSpare,
    spare_thresh: model.wear.spareThreshold,
    percent_used: percentageUsedOf(model),
  });
  return { data };
};
