import { MiStatus } from "../../mi/status.ts";
import { CLEAR_STATUS, Ctemp, subsystemHealthLayout, WARNING_BITS } from "../../mi/subsystem-health.ts";
import { criticalWarningOf, type DriveModel, percentageUsedOf } from "../nvme/model.ts";
import type { MiHandler } from "./handler.ts";

export const subsystemHealthPoll: MiHandler = ({ dword1, data: extra }, { model }) => {
  if (extra.length > 0) return { status: MiStatus.invalidCommandSize };
  const data = subsystemHealthLayout.encode({
    df: model.functional,
    rnr: true,
    p0la: true,
    sw: ~criticalWarningOf(model) & WARNING_BITS,
    ctemp: ctempOf(model),
    pdlu: percentageUsedOf(model),
    ccs: model.changeFlags,
  });
  if (dword1 & CLEAR_STATUS) model.changeFlags = 0;
  return { data };
};

export function ctempOf({ temperatureC, sensorFailed }: DriveModel): number {
  if (sensorFailed) return Ctemp.sensorFailed;
  if (temperatureC === null) return Ctemp.noData;
  return Math.max(Ctemp.coldest - 0x100, Math.min(Ctemp.hottest, Math.round(temperatureC))) & 0xff;
}
