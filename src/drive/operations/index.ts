import type { Operation } from "../operation.ts";
import { featureOperations } from "./features.ts";
import { health } from "./health.ts";
import { identifyOperations } from "./identify.ts";
import { logOperations } from "./logs.ts";
import { maintenanceOperations } from "./maintenance.ts";
import { miOperations } from "./mi.ts";
import { miControlOperations } from "./mi-control.ts";
import { namespaceOperations } from "./namespaces.ts";
import { rawOperations } from "./raw.ts";
import { spdmOperations } from "./spdm.ts";
import { zoneOperations } from "./zones.ts";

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
  ...miControlOperations,
  ...spdmOperations,
];
