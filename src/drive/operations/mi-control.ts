import type { Operation } from "../operation.ts";

export const miControlOperations: readonly Operation[] = [];
