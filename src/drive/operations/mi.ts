import type { Operation } from "../operation.ts";

export const miOperations: readonly Operation[] = [];
