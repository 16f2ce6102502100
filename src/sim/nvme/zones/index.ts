import type { Area } from "../handler.ts";

export const zoneArea: Area = {};
