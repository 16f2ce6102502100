import type { Operation } from "../operation.ts";
import { health } from "./health.ts";
import { identifyOperations } from "./identify.ts";
import { logOperations } from "./logs.ts";

export const OPERATIONS: readonly Operation[] = [health, ...identifyOperations, ...logOperations];
