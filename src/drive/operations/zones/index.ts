import { ALL_NAMESPACES, Cns, identify, LogId } from "../../../nvme/commands.ts";
import { idNsLayout } from "../../../nvme/pages/namespaces/id-ns.ts";
import { changedZonesLayout, changedZonesPage } from "../../../nvme/pages/zones/changed-zones.ts";
import { znsIdCtrlPage } from "../../../nvme/pages/zones/id-ctrl.ts";
import { znsIdNsPage } from "../../../nvme/pages/zones/id-ns.ts";
import { readLog } from "../../../nvme/read-log.ts";
import { identifyZoned, ZONED_CSI } from "../../../nvme/zones.ts";
import { InputError } from "../../../wire/errors.ts";
import type { Drive } from "../../drive.ts";
import { defineOperation, type Operation, readOnly } from "../../operation.ts";
import { integer, optional, toggle } from "../../parameters.ts";
import { changingChannel } from "../shared/changing-channel.ts";
import { humanReadable, pageReport, vendorSpecific } from "../shared/page-view.ts";
import { zoneActions } from "./actions.ts";
import { append } from "./append.ts";
import { zoneReport } from "./report.ts";

const namespaceId = optional(
  integer({ help: "the zoned namespace, unless the address names it", short: "n" }, ALL_NAMESPACES - 1, 1),
);

function namespaceOf(drive: Drive, given: number | undefined): number {
  const nsid = given ?? drive.ports.io?.namespaceId;
  if (nsid !== undefined) return nsid;
  throw new InputError("bad-argument", `--namespace-id is required, since ${drive.address} names no namespace`, {
    hint: "`list-ns` shows the namespaces.",
  });
}

const idCtrl = defineOperation({
  name: "zns id-ctrl",
  summary: "Show the controller's limits for zoned namespaces",
  example: "mctp:1,9",
  parameters: {},
  view: {},
  access: readOnly,
  run: async (drive) =>
    (await (await drive.admin()).submit(identify({ cns: Cns.commandSetController, csi: ZONED_CSI }))).data,
  present: (bytes) => pageReport(znsIdCtrlPage, bytes, {}),
});

const idNs = defineOperation({
  name: "zns id-ns",
  summary: "Show a zoned namespace's zone size and limits",
  example: "mctp:1,9 -n 2 -H",
  parameters: { namespaceId },
  view: { humanReadable, vendorSpecific },
  access: readOnly,
  run: async (drive, args) => identifyZoned(await drive.admin(), namespaceOf(drive, args.namespaceId)),
  present: ({ common, zoned }, { view }) => pageReport(znsIdNsPage(idNsLayout.decode(common)), zoned, view),
});

const changedZoneList = defineOperation({
  name: "zns changed-zone-list",
  summary: "Show the zones that the controller has changed by itself",
  example: "mctp:1,9 -n 2 --rae",
  parameters: { namespaceId, rae: toggle({ help: "leave the asynchronous event for the host to see", short: "r" }) },
  view: {},
  access: ({ rae }) => (rae ? "read" : "operate"),
  async run(drive, { namespaceId, rae }, context) {
    const nsid = namespaceOf(drive, namespaceId);
    const log = { lid: LogId.changedZones, length: changedZonesLayout.size, csi: ZONED_CSI, nsid, rae };
    return readLog(await changingChannel(drive, context), log);
  },
  present: (bytes) => pageReport(changedZonesPage, bytes, {}),
});

export const zoneOperations: readonly Operation[] = [idCtrl, idNs, changedZoneList, zoneReport, ...zoneActions, append];
