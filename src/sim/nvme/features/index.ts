import type { Area } from "../handler.ts";

export const featureArea: Area = {};
