import type { Operation } from "../operation.ts";

export const rawOperations: readonly Operation[] = [];
