import type { Page } from "../page.ts";
import { changedZonesPage } from "./changed-zones.ts";
import { znsIdCtrlPage } from "./id-ctrl.ts";

/** `znsIdNsPage` is not here, since it is made from a second page. */
export const zonePages: readonly Page[] = [znsIdCtrlPage, changedZonesPage];
