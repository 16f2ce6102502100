import { AdminOpcode, ALL_NAMESPACES } from "../../../nvme/commands.ts";
import { readLogChecked } from "../../../nvme/log-limits.ts";
import { cHex } from "../../../nvme/pages/units.ts";
import { MAX_LOG_BYTES } from "../../../nvme/read-log.ts";
import { readTelemetry, TELEMETRY_BLOCK } from "../../../nvme/telemetry.ts";
import { InputError } from "../../../wire/errors.ts";
import { printable } from "../../../wire/text.ts";
import { defineOperation, type OperationContext } from "../../operation.ts";
import { integer, integer64, optional, string, toggle, withDefault } from "../../parameters.ts";
import { changingChannel } from "../shared/changing-channel.ts";
import { dataReport, dataView } from "../shared/data-view.ts";
import { adminAccess } from "../shared/raw-admin.ts";

const lidOf = (logId: number | undefined, aen: number | undefined) => (aen ? (aen >>> 16) & 0xff : logId);

const reporting = (context: OperationContext, step: string) => (done: number, total: number) =>
  context.progress({ step, fraction: done / total });

export const telemetryLog = defineOperation({
  name: "telemetry-log",
  summary: "Save a telemetry report for the drive's vendor",
  example: "mctp:1,9 -O telemetry.bin",
  parameters: {
    hostGenerate: withDefault(integer({ help: "1 makes a new report, 0 reads the last", short: "g" }, 1), 1),
    controllerInit: toggle({ help: "read the report that the controller made by itself", short: "c" }),
    dataArea: withDefault(integer({ help: "read up to the end of this data area", short: "d" }, 4, 1), 3),
    rae: toggle({ help: "keep the controller's report on the drive", short: "r" }),
    mcda: optional(integer({ help: "the last data area of a new report", short: "m" }, 4)),
  },
  view: { outputFile: string({ help: "where to write the report", short: "O" }, "FILE") },
  access: ({ controllerInit, hostGenerate, rae }) => ((controllerInit ? !rae : hostGenerate) ? "operate" : "read"),
  run: async (drive, { hostGenerate, ...request }, context) =>
    readTelemetry(await changingChannel(drive, context), {
      ...request,
      generate: hostGenerate === 1,
      onProgress: reporting(context, "Reading telemetry"),
    }),
  present: ({ bytes, generation }, { args, view: { outputFile } }) => ({
    json: () => ({ file: outputFile, size: bytes.length, data_area: args.dataArea, generation }),
    text: () =>
      bytes.length > TELEMETRY_BLOCK
        ? `Wrote ${bytes.length} bytes of telemetry (generation ${generation}) to ${printable(outputFile)}`
        : `The drive holds no such telemetry data. Wrote only the header to ${printable(outputFile)}`,
    binary: bytes,
    outputFile,
  }),
});

export const getLog = defineOperation({
  name: "get-log",
  summary: "Read any log page as bytes",
  example: "mctp:1,9 -i 2 -l 512",
  parameters: {
    logId: optional(integer({ help: "the log to read", short: "i" }, 0xff)),
    logLen: integer({ help: "how many bytes to read", short: "l" }, MAX_LOG_BYTES, 1),
    namespaceId: withDefault(integer({ help: "the namespace", short: "n" }, ALL_NAMESPACES), ALL_NAMESPACES),
    aen: optional(integer({ help: "an asynchronous event's result, which names the log", short: "a" }, 0xffff_ffff)),
    lpo: withDefault(integer64({ help: "where in the log to start", short: "L" }), 0n),
    lsp: withDefault(integer({ help: "the log specific field", short: "s" }, 0x7f), 0),
    lsi: withDefault(integer({ help: "the log specific identifier", short: "S" }, 0xffff), 0),
    rae: toggle({ help: "leave the log's asynchronous event pending", short: "r" }),
    uuidIndex: withDefault(integer({ help: "the UUID index", short: "U" }, 0x7f), 0),
    csi: withDefault(integer({ help: "the command set", short: "y" }, 0xff), 0),
    ot: toggle({ help: "count --lpo in entries, not bytes", short: "O" }),
    xferLen: optional(integer({ help: "the most bytes to ask for in one command", short: "x" }, MAX_LOG_BYTES, 4)),
  },
  view: dataView,
  access: ({ logId, aen, lsp, rae }) =>
    adminAccess(AdminOpcode.getLogPage, (lidOf(logId, aen) ?? 0) | (lsp << 8) | (Number(rae) << 15)),
  async run(drive, { logId, aen, logLen, namespaceId, lpo, ot, xferLen, ...log }, context) {
    const lid = lidOf(logId, aen);
    if (lid === undefined) throw new InputError("bad-argument", "--log-id is required (the log to read)");
    const admin = await changingChannel(drive, context);
    const channel = { ...admin, maxTransfer: Math.min(admin.maxTransfer, xferLen ?? admin.maxTransfer) };
    const onProgress = reporting(context, "Reading the log");
    const request = { ...log, lid, length: logLen, nsid: namespaceId, offset: lpo, indexOffset: ot, onProgress };
    return { lid, data: await readLogChecked(channel, request) };
  },
  present: ({ lid, data }, { args: { namespaceId }, view, device }) =>
    dataReport(
      `Device:${printable(device)} log-id:${lid} namespace-id:${cHex(namespaceId)}`,
      { log_id: lid, nsid: namespaceId },
      data,
      view,
    ),
});
