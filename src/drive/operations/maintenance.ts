import type { Operation } from "../operation.ts";
import { firmwareOperations } from "./maintenance-firmware.ts";
import { sanitizeOperations } from "./maintenance-sanitize.ts";
import { selfTestOperations } from "./maintenance-self-test.ts";

export const maintenanceOperations: readonly Operation[] = [
  ...firmwareOperations,
  ...selfTestOperations,
  ...sanitizeOperations,
];
