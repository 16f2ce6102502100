import { Cns } from "../../nvme/commands.ts";
import { Status } from "../../nvme/status.ts";
import type { AdminHandler } from "./handler.ts";
import { identifyController } from "./identify-controller.ts";

const BY_CNS: Record<number, AdminHandler> = {
  [Cns.controller]: identifyController,
};

export const identify: AdminHandler = (request, device) =>
  BY_CNS[request.cdw10 & 0xff]?.(request, device) ?? { status: Status.invalidField };
