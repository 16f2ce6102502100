import type { Page } from "../page.ts";
import { fwLogPage } from "./fw-log.ts";
import { sanitizeLogPage } from "./sanitize-log.ts";
import { selfTestLogPage } from "./self-test-log.ts";

export const maintenancePages: readonly Page[] = [fwLogPage, selfTestLogPage(), sanitizeLogPage];
