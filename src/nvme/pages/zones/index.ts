import type { Page } from "../page.ts";

export const zonePages: readonly Page[] = [];
