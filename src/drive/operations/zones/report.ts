import { EXTENSION_UNIT_BYTES } from "../../../nvme/pages/zones/id-ns.ts";
import { reportHeaderLayout, zoneReportJson, zoneReportText } from "../../../nvme/pages/zones/report.ts";
import { reportZones } from "../../../nvme/zones.ts";
import { defineOperation, readOnly } from "../../operation.ts";
import { integer, optional, toggle, withDefault } from "../../parameters.ts";
import { geometryOf, ioOf, namespaceId, startLba } from "./target.ts";

const STATE_HELP = "1 empty, 2 implicitly open, 3 explicitly open, 4 closed, 5 full, 6 read-only, 7 offline";

export const zoneReport = defineOperation({
  name: "zns report-zones",
  summary: "List the zones with their states and write pointers (in band)",
  example: "/dev/nvme0n2 -d 8",
  parameters: {
    namespaceId,
    startLba,
    descs: optional(integer({ help: "how many zones to list, instead of all", short: "d" }, 0xffff_ffff)),
    state: withDefault(integer({ help: `only zones in this state: ${STATE_HELP}`, short: "S" }, 0xff), 0),
    extended: toggle({ help: "include the descriptor extensions", short: "e" }),
    partial: toggle({ help: "ask for partial reports", short: "p" }),
  },
  view: { verbose: toggle({ help: "show states and attributes by name", short: "v" }) },
  access: readOnly,
  precondition: ioOf,
  async run(drive, args) {
    const { nsid, submit } = ioOf(drive, args);
    const { nsze, zsze, zdes } = await geometryOf(drive, nsid);
    const { label, maxTransfer } = await drive.admin();
    const extensionBytes = args.extended ? zdes * EXTENSION_UNIT_BYTES : 0;
    const request = { ...args, nsid, most: args.descs, extensionBytes, zoneBlocks: zsze, namespaceBlocks: nsze };
    return reportZones({ label, maxTransfer, submit }, request);
  },
  present: (zones, { view }) => ({
    json: () => zoneReportJson(zones),
    text: () => zoneReportText(zones, view.verbose),
    binary: Buffer.concat([reportHeaderLayout.encode({ zones: zones.total }), ...zones.descriptors]),
  }),
});
