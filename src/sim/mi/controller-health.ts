import {
  controllerHealthLayout,
  controllerPollLayout,
  MAX_ENTRIES,
  ShutdownStatus,
} from "../../mi/controller-health.ts";
import { Change } from "../../mi/health-changes.ts";
import { MiStatus } from "../../mi/status.ts";
import { concat } from "../../wire/bytes.ts";
import { controllerIdsFrom, criticalWarningOf, kelvins, percentageUsedOf } from "../nvme/model.ts";
import { type RecordingDevice, takingNoData } from "./handler.ts";

/** Every simulated controller is a plain PCI function. */
export const controllerHealthPoll = takingNoData(({ dword0, dword1 }, device) => {
  const poll = controllerPollLayout.decode(controllerPollLayout.encode({ dword0, dword1 }));
  if (poll.maxrent >= MAX_ENTRIES) return { status: MiStatus.invalidParameter };
  const { controllerChanges } = device.endpoint;
  const ids = controllerIdsFrom(device.model, poll.sctlid)
    .filter((id) => poll.incf && (poll.all || (controllerChanges.get(id) ?? 0) & (poll.changes * Change.status)))
    .slice(0, poll.maxrent + 1);
  const data = concat(...ids.map((id) => healthOf(id, device)));
  if (poll.ccf) for (const id of ids) controllerChanges.delete(id);
  return { nmresp: ids.length << 16, data };
});

function healthOf(ctlid: number, { model, endpoint }: RecordingDevice): Uint8Array {
  return controllerHealthLayout.encode({
    ctlid,
    rdy: model.functional,
    cfs: !model.functional,
    shst: endpoint.shutDown ? ShutdownStatus.shutDown : ShutdownStatus.running,
    nssro: endpoint.wasReset,
    ctemp: model.temperatureC === null || model.sensorFailed ? 0 : kelvins(model.temperatureC),
    pdlu: percentageUsedOf(model),
    spare: model.wear.availableSpare,
    cwarn: criticalWarningOf(model),
    chsc: endpoint.controllerChanges.get(ctlid),
  });
}
