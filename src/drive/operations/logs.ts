import { ALL_NAMESPACES, LogId } from "../../nvme/commands.ts";
import { smartLogLayout, smartLogPage } from "../../nvme/pages/smart-log.ts";
import { readLog } from "../../nvme/read-log.ts";
import { defineOperation, readOnly } from "../operation.ts";
import { integer, optional } from "../parameters.ts";
import { humanReadable, pageReport, rawBinary } from "./page-view.ts";

const smartLog = defineOperation({
  name: "smart-log",
  summary: "Show the SMART / Health Information log",
  example: "mctp:1,9 -o json",
  parameters: {
    namespaceId: optional(integer({ help: "one namespace, instead of all", short: "n" }, ALL_NAMESPACES)),
  },
  view: { humanReadable, rawBinary },
  access: readOnly,
  run: async (drive, { namespaceId }) =>
    readLog(await drive.admin(), { lid: LogId.smart, length: smartLogLayout.size, nsid: namespaceId }),
  present: (bytes, { args, view, device }) =>
    pageReport(smartLogPage, bytes, { ...view, device, nsid: args.namespaceId }),
});

export const logOperations = [smartLog];
