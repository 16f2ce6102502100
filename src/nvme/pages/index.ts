import { idCtrlPage } from "./id-ctrl.ts";
import type { Page } from "./page.ts";
import { smartLogPage } from "./smart-log.ts";

/** Every page that `decode` takes. */
export const PAGES: readonly Page[] = [
  idCtrlPage, // Identify Controller
  smartLogPage, // Log 02h
];
