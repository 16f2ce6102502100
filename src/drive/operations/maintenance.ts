import type { Operation } from "../operation.ts";

export const maintenanceOperations: readonly Operation[] = [];
