import type { Area } from "../handler.ts";

export const maintenanceArea: Area = {};
