import { BASELINE_MTU } from "../../mctp/packet.ts";
import type { AdminRequest } from "../../mi/admin-message.ts";
import { Change } from "../../mi/health-changes.ts";
import { ShutdownType } from "../../mi/shutdown.ts";
import { MiStatus } from "../../mi/status.ts";
import { AdminOpcode } from "../../nvme/commands.ts";
import { onReset } from "../nvme/maintenance/reset.ts";
import { type RecordingDevice, takingNoData } from "./handler.ts";
import { flagChanges } from "./health-changes.ts";

const WITHOUT_MEDIA: readonly number[] = [AdminOpcode.identify, AdminOpcode.getFeatures, AdminOpcode.setFeatures];

export const reset = takingNoData(async ({ dword0 }, device) => {
  if (dword0 >>> 24 !== 0) return { status: MiStatus.invalidParameter };
  device.endpoint.shutDown = false;
  device.endpoint.wasReset = true;
  device.endpoint.mtu.fill(BASELINE_MTU);
  flagChanges(device, Change.subsystemReset | Change.status);
  await onReset(device);
  (await device.spdm()).reset();
  return { silent: true };
});

export const shutdown = takingNoData(({ dword0 }, device) => {
  if (dword0 >>> 24 > ShutdownType.abrupt) return { status: MiStatus.invalidParameter };
  device.endpoint.shutDown = true;
  flagChanges(device, Change.shutdown | Change.status);
  return {};
});

export function isBarredByShutdown({ opcode, ignoreShutdown }: AdminRequest, { endpoint }: RecordingDevice): boolean {
  return endpoint.shutDown && !ignoreShutdown && !WITHOUT_MEDIA.includes(opcode);
}
