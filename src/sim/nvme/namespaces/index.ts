import type { Area } from "../handler.ts";

export const namespaceArea: Area = {};
