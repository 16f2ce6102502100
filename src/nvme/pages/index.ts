import { idCtrlPage } from "./id-ctrl.ts";
import { logPages } from "./logs/index.ts";
import { smartLogPage } from "./logs/smart-log.ts";
import { maintenancePages } from "./maintenance/index.ts";
import { namespacePages } from "./namespaces/index.ts";
import type { Page } from "./page.ts";
import { zonePages } from "./zones/index.ts";

/** Every page that `decode` takes. */
export const PAGES: readonly Page[] = [
  idCtrlPage,
  smartLogPage,
  ...namespacePages,
  ...logPages,
  ...maintenancePages,
  ...zonePages,
];
