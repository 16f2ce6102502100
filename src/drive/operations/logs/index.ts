import { ALL_NAMESPACES, LogId } from "../../../nvme/commands.ts";
import { readEffectsLogs, readErrorLogBytes, readOcpSmartBytes } from "../../../nvme/logs.ts";
import { effectsJson, effectsText } from "../../../nvme/pages/logs/effects-log.ts";
import { type ErrorEntry, filteredErrorLogPage } from "../../../nvme/pages/logs/error-log.ts";
import { ocpSmartPage } from "../../../nvme/pages/logs/ocp-smart.ts";
import { smartLogLayout, smartLogPage } from "../../../nvme/pages/logs/smart-log.ts";
import { readLog } from "../../../nvme/read-log.ts";
import { concat } from "../../../wire/bytes.ts";
import { defineOperation, readOnly } from "../../operation.ts";
import { integer, integer64, optional, toggle, withDefault } from "../../parameters.ts";
import { humanReadable, pageReport, rawBinary } from "../shared/page-view.ts";
import { getLog, telemetryLog } from "./bytes.ts";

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

const only = (what: string, short: string, max: number) =>
  optional(integer({ help: `only entries with this ${what}`, short }, max));

const errorLog = defineOperation({
  name: "error-log",
  summary: "Show the Error Information log",
  example: "mctp:1,9 -e 8",
  parameters: {
    logEntries: withDefault(integer({ help: "the most entries to read", short: "e" }, 0xffff_ffff, 1), 64),
  },
  view: {
    rawBinary,
    validEntry: toggle({ help: "leave out unused entries", short: "V" }),
    sqid: only("submission queue", "S", 0xffff),
    status: only("status field", "s", 0x7fff),
    lba: optional(integer64({ help: "only entries with this block address", short: "l" })),
    namespaceId: only("namespace", "n", ALL_NAMESPACES),
    trtype: only("transport type", "t", 0xff),
    csi: only("command set", "c", 0xff),
    opcode: only("opcode", "O", 0xff),
  },
  access: readOnly,
  run: async (drive, { logEntries }) => readErrorLogBytes(await drive.admin(), logEntries),
  present(bytes, { view: { rawBinary, validEntry, status, namespaceId, sqid, lba, trtype, csi, opcode }, device }) {
    const wanted = Object.entries({ status_field: status, nsid: namespaceId, sqid, lba, trtype, csi, opcode });
    const keep = (entry: ErrorEntry) =>
      (!validEntry || entry.error_count !== 0n) &&
      wanted.every(([key, value]) => value === undefined || entry[key as keyof ErrorEntry] === value);
    return pageReport(filteredErrorLogPage(keep), bytes, { rawBinary, device });
  },
});

const effectsLog = defineOperation({
  name: "effects-log",
  summary: "Show which commands the controller supports, and what each can change",
  example: "mctp:1,9 -H",
  parameters: { csi: optional(integer({ help: "one command set: 0 is NVM, 2 is zoned", short: "c" }, 0xff)) },
  view: { humanReadable, rawBinary },
  access: readOnly,
  run: async (drive, { csi }) => readEffectsLogs(await drive.admin(), csi),
  present: (pages, { view }) => ({
    json: () => pages.map(({ bytes, csi }) => effectsJson(bytes, csi)),
    text: () => pages.map(({ bytes, csi }) => effectsText(bytes, csi, { human: view.humanReadable })).join("\n\n"),
    binary: concat(...pages.map(({ bytes }) => bytes)),
    forceBinary: view.rawBinary,
  }),
});

const ocpC0 = defineOperation({
  name: "ocp-c0",
  summary: "Show the OCP extended SMART log of a datacenter drive",
  example: "mctp:1,9 -o json",
  parameters: {},
  view: { rawBinary },
  access: readOnly,
  run: async (drive) => readOcpSmartBytes(await drive.admin()),
  present: (bytes, { view }) => pageReport(ocpSmartPage, bytes, view),
});

export const logOperations = [smartLog, errorLog, effectsLog, ocpC0, telemetryLog, getLog];
