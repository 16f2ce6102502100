import { SelfTestResult } from "../../../nvme/pages/maintenance/self-test-log.ts";
import type { Device } from "../handler.ts";
import { activatePending } from "./firmware.ts";
import { abortSelfTest } from "./self-test.ts";

/** A reset aborts a self-test, drops an uncommitted image and activates pending firmware. A sanitize goes on. */
export async function onReset(device: Device): Promise<void> {
  abortSelfTest(device, SelfTestResult.reset);
  device.model.maintenance.firmware.pieces = [];
  await activatePending(device);
}
