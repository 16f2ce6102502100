import { Cns } from "../../nvme/commands.ts";
import { Status } from "../../nvme/status.ts";
import { handlerIn } from "./areas.ts";
import type { AdminHandler } from "./handler.ts";
import { identifyController } from "./identify-controller.ts";

export const identify: AdminHandler = (request, device) => {
  const cns = request.cdw10 & 0xff;
  const handler = cns === Cns.controller ? identifyController : handlerIn("identify", cns);
  return handler?.(request, device) ?? { status: Status.invalidField };
};
