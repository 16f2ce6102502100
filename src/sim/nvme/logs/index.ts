import { LogId } from "../../../nvme/commands.ts";
import type { Area } from "../handler.ts";
import { smartLog } from "./smart-log.ts";

export const logArea: Area = { logs: { [LogId.smart]: smartLog } };
