import type { Page } from "../page.ts";
import { idNsPage } from "./id-ns.ts";

export const namespacePages: readonly Page[] = [idNsPage];
