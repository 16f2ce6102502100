import type { Page } from "../page.ts";
import { effectsLogPage } from "./effects-log.ts";
import { errorLogPage } from "./error-log.ts";
import { ocpSmartPage } from "./ocp-smart.ts";

export const logPages: readonly Page[] = [errorLogPage, effectsLogPage, ocpSmartPage];
