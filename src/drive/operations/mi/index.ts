import type { Operation } from "../../operation.ts";
import { getConfig, setConfig } from "./configuration.ts";
import { controlOperations } from "./control.ts";
import { eventOperations } from "./events.ts";
import { controllerHealth, subsystemHealth } from "./health.ts";
import { controllers, info, readData } from "./info.ts";
import { reset, shutdown } from "./power.ts";
import { adminXfer, miXfer } from "./raw.ts";
import { vpdRead } from "./vpd.ts";

export const miOperations: readonly Operation[] = [
  info,
  controllers,
  readData,
  subsystemHealth,
  controllerHealth,
  getConfig,
  setConfig,
  vpdRead,
  reset,
  shutdown,
  miXfer,
  adminXfer,
  ...controlOperations,
  ...eventOperations,
];
