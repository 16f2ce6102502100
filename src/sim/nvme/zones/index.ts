import { Cns, LogId } from "../../../nvme/commands.ts";
import { changedZonesLayout, MAX_CHANGED_ZONES, TOO_MANY_ZONES } from "../../../nvme/pages/zones/changed-zones.ts";
import { znsIdCtrlLayout } from "../../../nvme/pages/zones/id-ctrl.ts";
import { NO_ZONE_LIMIT, znsIdNsLayout } from "../../../nvme/pages/zones/id-ns.ts";
import { Status } from "../../../nvme/status.ts";
import { ZONED_CSI } from "../../../nvme/zones.ts";
import type { AdminHandler, AdminOutcome, Area } from "../handler.ts";
import type { SimNamespace } from "../model.ts";

type Zones = NonNullable<SimNamespace["zoned"]>;

const RETAIN_EVENT = 1 << 15;
const READ_ACROSS_ZONES = 1;
const FORMAT_SLOTS = 64;

function forZonedNamespace(answer: (zones: Zones, cdw10: number) => AdminOutcome): AdminHandler {
  return ({ nsid, cdw10 }, { model }) => {
    const namespace = model.namespaces.find(({ id }) => id === nsid);
    if (!namespace) return { status: Status.invalidNamespace };
    return namespace.zoned ? answer(namespace.zoned, cdw10) : { status: Status.invalidField };
  };
}

function inZonedCommandSet(handler: AdminHandler): AdminHandler {
  return (request, device) =>
    request.cdw11 >>> 24 === ZONED_CSI && device.model.namespaces.some(({ zoned }) => zoned)
      ? handler(request, device)
      : { status: Status.invalidField };
}

export const zoneArea: Area = {
  identify: {
    // A ZASL of zero: an append may be as long as any other transfer.
    [Cns.commandSetController]: inZonedCommandSet(() => ({ data: znsIdCtrlLayout.encode({ zasl: 0 }) })),
    [Cns.commandSetNamespace]: inZonedCommandSet(
      forZonedNamespace(({ zoneBlocks }) => ({
        data: znsIdNsLayout.encode({
          ozcs: READ_ACROSS_ZONES,
          mar: NO_ZONE_LIMIT,
          mor: NO_ZONE_LIMIT,
          lbafe: Array.from({ length: FORMAT_SLOTS }, () => ({ zsze: zoneBlocks })),
        }),
      })),
    ),
  },
  logs: {
    [LogId.changedZones]: forZonedNamespace((zones, cdw10) => {
      const zid = zones.changed ?? [];
      if (!(cdw10 & RETAIN_EVENT)) zones.changed = [];
      const list = zid.length > MAX_CHANGED_ZONES ? { nrzid: TOO_MANY_ZONES } : { nrzid: zid.length, zid };
      return { data: changedZonesLayout.encode(list) };
    }),
  },
};
