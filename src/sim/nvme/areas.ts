import { featureArea } from "./features/index.ts";
import type { AdminHandler, Area } from "./handler.ts";
import { logArea } from "./logs/index.ts";
import { maintenanceArea } from "./maintenance/index.ts";
import { namespaceArea } from "./namespaces/index.ts";
import { zoneArea } from "./zones/index.ts";

export const AREAS: readonly Area[] = [namespaceArea, logArea, maintenanceArea, featureArea, zoneArea];

export function handlerIn(table: "commands" | "identify" | "logs", id: number): AdminHandler | undefined {
  return AREAS.find((area) => area[table]?.[id])?.[table]?.[id];
}
