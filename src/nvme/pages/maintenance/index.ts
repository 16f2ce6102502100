import type { Page } from "../page.ts";

export const maintenancePages: readonly Page[] = [];
