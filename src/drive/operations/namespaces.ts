import type { Operation } from "../operation.ts";

export const namespaceOperations: readonly Operation[] = [];
