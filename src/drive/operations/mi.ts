import type { Operation } from "../operation.ts";
import { getConfig, setConfig } from "./mi/configuration.ts";
import { controllerHealth, subsystemHealth } from "./mi/health.ts";
import { controllers, info, readData } from "./mi/info.ts";
import { reset, shutdown } from "./mi/power.ts";
import { adminXfer, miXfer } from "./mi/raw.ts";
import { vpdRead } from "./mi/vpd.ts";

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
];
