import { Cns, identify } from "../../nvme/commands.ts";
import { idCtrlPage } from "../../nvme/pages/id-ctrl.ts";
import { defineOperation, readOnly } from "../operation.ts";
import { humanReadable, pageReport, rawBinary, vendorSpecific } from "./page-view.ts";

const idCtrl = defineOperation({
  name: "id-ctrl",
  summary: "Show the controller's identity and capabilities",
  example: "mctp:1,9 -H",
  parameters: {},
  view: { humanReadable, rawBinary, vendorSpecific },
  access: readOnly,
  run: async (drive) => (await (await drive.admin()).submit(identify({ cns: Cns.controller }))).data,
  present: (bytes, { view }) => pageReport(idCtrlPage, bytes, view),
});

export const identifyOperations = [idCtrl];
