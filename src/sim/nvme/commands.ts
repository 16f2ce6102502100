import type { AdminRequest } from "../../mi/admin-message.ts";
import { AdminOpcode } from "../../nvme/commands.ts";
import { Status } from "../../nvme/status.ts";
import { AREAS, handlerIn } from "./areas.ts";
import { getLogPage } from "./get-log.ts";
import type { AdminHandler, AdminOutcome, Device } from "./handler.ts";
import { identify } from "./identify.ts";
import { recordFailure } from "./logs/error-log.ts";
import { securityReceive, securitySend } from "./security.ts";

const HANDLERS: Record<number, AdminHandler> = {
  [AdminOpcode.getLogPage]: getLogPage,
  [AdminOpcode.identify]: identify,
  [AdminOpcode.securitySend]: securitySend,
  [AdminOpcode.securityReceive]: securityReceive,
};

export async function runAdminCommand(request: AdminRequest, device: Device): Promise<AdminOutcome> {
  if (!device.model.controllers.some(({ id }) => id === request.controllerId)) return { status: Status.invalidField };
  const outcome = await dispatch(request, device);
  if (outcome.status) recordFailure(device.model, request, outcome.status);
  return outcome;
}

async function dispatch(request: AdminRequest, device: Device): Promise<AdminOutcome> {
  const refusal = AREAS.map((area) => area.admit?.(request, device)).find((status) => status !== undefined);
  if (refusal !== undefined) return { status: refusal };
  const handler = HANDLERS[request.opcode] ?? handlerIn("commands", request.opcode);
  return handler?.(request, device) ?? { status: Status.invalidOpcode };
}
