import type { Page } from "../page.ts";

export const namespacePages: readonly Page[] = [];
