import { ALL_NAMESPACES, Cns } from "../../nvme/commands.ts";
import { CommandSetCns } from "../../nvme/namespace-commands.ts";
import { idCtrlPage } from "../../nvme/pages/id-ctrl.ts";
import { idNsPage } from "../../nvme/pages/namespaces/id-ns.ts";
import { controllerListPage, descriptorListPage, namespaceListPage } from "../../nvme/pages/namespaces/lists.ts";
import { defineOperation, readOnly } from "../operation.ts";
import { integer, optional, toggle, withDefault } from "../parameters.ts";
import { namespaceId, namespaceToRead, readIdentify } from "./namespaces/target.ts";
import { humanReadable, pageReport, rawBinary, vendorSpecific } from "./shared/page-view.ts";

const idCtrl = defineOperation({
  name: "id-ctrl",
  summary: "Show the controller's identity and capabilities",
  example: "mctp:1,9 -H",
  parameters: {},
  view: { humanReadable, rawBinary, vendorSpecific },
  access: readOnly,
  run: (drive) => readIdentify(drive, { cns: Cns.controller }),
  present: (bytes, { view }) => pageReport(idCtrlPage, bytes, view),
});

const idNs = defineOperation({
  name: "id-ns",
  summary: "Show a namespace's size, formats and capabilities",
  example: "mctp:1,9 -n 1 -H",
  parameters: { namespaceId, force: toggle({ help: "show it even if it is not attached to this controller" }) },
  view: { humanReadable, rawBinary, vendorSpecific },
  access: readOnly,
  async run(drive, args) {
    const nsid = namespaceToRead(drive, args.namespaceId);
    const cns = args.force ? Cns.allocatedNamespace : Cns.namespace;
    return { nsid, bytes: await readIdentify(drive, { cns, nsid }) };
  },
  present: ({ nsid, bytes }, { view }) => pageReport(idNsPage, bytes, { ...view, nsid }),
});

const listNs = defineOperation({
  name: "list-ns",
  summary: "List the namespaces that are attached to the controller",
  example: "mctp:1,9 --all",
  parameters: {
    namespaceId: withDefault(integer({ help: "the first id to list", short: "n" }, ALL_NAMESPACES - 1, 1), 1),
    csi: optional(integer({ help: "only those of this command set", short: "y" }, 0xff)),
    all: toggle({ help: "list every namespace of the subsystem, attached or not", short: "a" }),
  },
  view: {},
  access: readOnly,
  run(drive, { namespaceId: first, csi, all }) {
    const lists = csi === undefined ? Cns : CommandSetCns;
    return readIdentify(drive, { cns: all ? lists.allocatedNamespaces : lists.activeNamespaces, nsid: first - 1, csi });
  },
  present: (bytes) => pageReport(namespaceListPage, bytes, {}),
});

const listCtrl = defineOperation({
  name: "list-ctrl",
  summary: "List the subsystem's controllers, or those that a namespace is attached to",
  example: "mctp:1,9 -n 1",
  parameters: {
    cntid: withDefault(integer({ help: "the first id to list", short: "c" }, 0xffff), 0),
    namespaceId: optional(integer({ help: "only those attached to this namespace", short: "n" }, ALL_NAMESPACES)),
  },
  view: {},
  access: readOnly,
  run: (drive, { cntid, namespaceId: nsid }) =>
    readIdentify(drive, { cns: nsid ? Cns.namespaceControllers : Cns.controllers, nsid, cntid }),
  present: (bytes) => pageReport(controllerListPage, bytes, {}),
});

const nsDescs = defineOperation({
  name: "ns-descs",
  summary: "Show a namespace's unique identifiers and its command set",
  example: "mctp:1,9 -n 1",
  parameters: { namespaceId },
  view: { rawBinary },
  access: readOnly,
  async run(drive, args) {
    const nsid = namespaceToRead(drive, args.namespaceId);
    return { nsid, bytes: await readIdentify(drive, { cns: Cns.namespaceDescriptors, nsid }) };
  },
  present: ({ nsid, bytes }, { view }) => pageReport(descriptorListPage, bytes, { ...view, nsid }),
});

export const identifyOperations = [idCtrl, idNs, listNs, listCtrl, nsDescs];
