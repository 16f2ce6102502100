import type { Operation } from "../../operation.ts";
import { firmwareOperations } from "./firmware.ts";
import { sanitizeOperations } from "./sanitize.ts";
import { selfTestOperations } from "./self-test.ts";

export const maintenanceOperations: readonly Operation[] = [
  ...firmwareOperations,
  ...selfTestOperations,
  ...sanitizeOperations,
];
