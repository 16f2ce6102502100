import type { Operation } from "../operation.ts";
import { featureOperations } from "./features/index.ts";
import { health } from "./health.ts";
import { identifyOperations } from "./identify.ts";
import { logOperations } from "./logs/index.ts";
import { maintenanceOperations } from "./maintenance/index.ts";
import { miOperations } from "./mi/index.ts";
import { namespaceOperations } from "./namespaces/index.ts";
import { rawOperations } from "./raw/index.ts";
import { spdmOperations } from "./spdm/index.ts";
import { zoneOperations } from "./zones/index.ts";

export const OPERATIONS: readonly Operation[] = [
  health,
  ...identifyOperations,
  ...logOperations,
  ...namespaceOperations,
  ...maintenanceOperations,
  ...featureOperations,
  ...rawOperations,
  ...zoneOperations,
  ...miOperations,
  ...spdmOperations,
];
