import type { NvmeCommand } from "../../../nvme/channel.ts";
import { ALL_NAMESPACES } from "../../../nvme/commands.ts";
import { idNsLayout, lbaFormatIndex } from "../../../nvme/pages/namespaces/id-ns.ts";
import { EXTENSION_UNIT_BYTES, znsIdNsLayout } from "../../../nvme/pages/zones/id-ns.ts";
import { reportHeaderLayout, zoneReportJson, zoneReportText } from "../../../nvme/pages/zones/report.ts";
import { identifyZoned, reportZones, ZoneAction, zoneAppend, zoneManagementSend } from "../../../nvme/zones.ts";
import { hexNumber, padTo } from "../../../wire/bytes.ts";
import { InputError, RefusedError } from "../../../wire/errors.ts";
import type { Drive } from "../../drive.ts";
import { defineOperation, type Operation, readOnly } from "../../operation.ts";
import { fileContent, integer, integer64, optional, toggle, withDefault } from "../../parameters.ts";

/** No channel carries more in one command. */
const MAX_APPEND_BYTES = 128 * 1024;
const METADATA_IN_BLOCK = 0x10;
/** With this bit of PRINFO, the controller makes the protection information itself. */
const PRACT = 0x8;
const PROTECTION_BYTES = 8;
const STATE_HELP = "1 empty, 2 implicitly open, 3 explicitly open, 4 closed, 5 full, 6 read-only, 7 offline";

const namespaceId = optional(
  integer({ help: "the namespace, which must be the one that the address names", short: "n" }, ALL_NAMESPACES - 1, 1),
);
const startLba = withDefault(integer64({ help: "the zone's first LBA", short: "s" }), 0n);

/** The kernel takes an I/O command only on the device of the namespace that it is for. */
function ioOf({ address, ports: { io } }: Drive, { namespaceId }: { namespaceId: number | undefined }) {
  const hint = "Run it on the drive's host, with the namespace's device as the address: /dev/nvme0n2, for example.";
  if (!io) {
    const why = "I/O commands cannot be tunnelled, and this address carries no I/O queue";
    throw new InputError("needs-in-band", `${address}: ${why}`, { hint });
  }
  const nsid = io.namespaceId;
  if (nsid === undefined) throw new InputError("bad-argument", `${address} is a controller, not a namespace`, { hint });
  if ((namespaceId ?? nsid) !== nsid) {
    throw new InputError("bad-argument", `${address} is namespace ${nsid}, not ${namespaceId}`, { hint });
  }
  return { nsid, submit: (command: NvmeCommand) => io.submitIo(command) };
}

async function geometryOf(drive: Drive, nsid: number) {
  const { common, zoned } = await identifyZoned(await drive.admin(), nsid);
  const { nsze, flbas, lbafs } = idNsLayout.decode(common);
  const format = lbafs[lbaFormatIndex(flbas)];
  const zone = znsIdNsLayout.decode(zoned).lbafe[lbaFormatIndex(flbas)];
  if (!format || !zone?.zsze) throw new RefusedError("not-zoned", `${drive.address}: namespace ${nsid} is not zoned`);
  return { nsze, flbas, ...format, ...zone };
}

const report = defineOperation({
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

const actionParameters = {
  namespaceId,
  startLba,
  selectAll: toggle({ help: "act on every zone that can take the action", short: "a" }),
};
const openParameters = {
  ...actionParameters,
  zrwaa: toggle({ help: "give the zone a random write area", short: "r" }),
};

function zoneAction(verb: keyof typeof ZoneAction, summary: string, harm?: (zones: string) => string) {
  const action = ZoneAction[verb];
  return defineOperation<typeof actionParameters, Record<never, never>, { nsid: number; zcapc: number }>({
    name: `zns ${verb}-zone`,
    summary: `${summary} (in band)`,
    example: "/dev/nvme0n2 -s 0x2000",
    parameters: verb === "open" ? openParameters : actionParameters,
    view: {},
    access: () => "admin",
    precondition(drive, args) {
      ioOf(drive, args);
      // The drive would ignore the LBA, and act on far more than was meant.
      if (args.selectAll && args.startLba !== 0n) {
        throw new InputError("bad-argument", "give --start-lba or --select-all, not both");
      }
    },
    ...(harm && {
      danger: (args) => harm(args.selectAll ? "every zone" : `the zone at LBA ${hexNumber(args.startLba)}`),
    }),
    async run(drive, args, { change }) {
      const { nsid, submit } = ioOf(drive, args);
      const zrwaa = "zrwaa" in args && args.zrwaa === true;
      const command = zoneManagementSend({ nsid, startLba: args.startLba, action, all: args.selectAll, zrwaa });
      const { result } = await change(() => submit(command));
      return { nsid, zcapc: verb === "reset" ? Number(result & 1n) : 0 };
    },
    present({ nsid, zcapc }, { args }) {
      const [zone, all] = [args.startLba.toString(16), Number(args.selectAll)];
      return {
        json: () => ({ action, slba: args.startLba, all, zcapc, nsid }),
        text: () =>
          verb === "open"
            ? `zns-open-zone: Success zone slba:${zone} nsid:${nsid}`
            : `zns-${verb}-zone: Success, action:${action} zone:${zone} all:${all} zcapc:${zcapc} nsid:${nsid}`,
      };
    },
  });
}

const append = defineOperation({
  name: "zns zone-append",
  summary: "Write a file at a zone's write pointer (in band)",
  example: "/dev/nvme0n2 -s 0x2000 -z 4096 -d block.bin",
  parameters: {
    namespaceId,
    zslba: startLba,
    data: fileContent({ help: "what to write", short: "d" }, MAX_APPEND_BYTES),
    dataSize: optional(
      integer(
        { help: "how many bytes to write; a shorter file is padded with zeros", short: "z" },
        MAX_APPEND_BYTES,
        1,
      ),
    ),
    limitedRetry: toggle({ help: "limit the drive's attempts", short: "l" }),
    forceUnitAccess: toggle({ help: "complete only when the data is on the media", short: "f" }),
    prinfo: withDefault(integer({ help: "the protection information action and checks", short: "p" }, 0xf), 0),
    piremap: toggle({ help: "remap the reference tag", short: "P" }),
    refTag: withDefault(integer({ help: "the first reference tag", short: "r" }, 0xffff_ffff), 0),
    appTag: withDefault(integer({ help: "the application tag", short: "a" }, 0xffff), 0),
    appTagMask: withDefault(integer({ help: "the application tag's mask", short: "m" }, 0xffff), 0),
  },
  view: { latency: toggle({ help: "show how long the command took", short: "t" }) },
  access: () => "admin",
  precondition: ioOf,
  danger: ({ data, dataSize = data.length, zslba }) => `write ${dataSize} bytes to the zone at LBA ${hexNumber(zslba)}`,
  async run(drive, args, { change }) {
    const { nsid, submit } = ioOf(drive, args);
    const { ds, ms, flbas } = await geometryOf(drive, nsid);
    const metadataBytes = ms === PROTECTION_BYTES && args.prinfo & PRACT ? 0 : ms;
    if (metadataBytes > 0 && !(flbas & METADATA_IN_BLOCK)) {
      throw new InputError(
        "unsupported",
        `${drive.address} needs metadata in a separate buffer, which is not supported`,
      );
    }
    const blockBytes = 2 ** ds + metadataBytes;
    const size = args.dataSize ?? args.data.length;
    if (size === 0 || size % blockBytes !== 0) {
      throw new InputError("bad-argument", `${drive.address} takes whole blocks of ${blockBytes} bytes, not ${size}`, {
        hint: "Give --data-size to pad the file with zeros.",
      });
    }
    const data = padTo(args.data, size).subarray(0, size);
    const command = zoneAppend({ ...args, nsid, startLba: args.zslba, data, blocks: size / blockBytes });
    const { clock } = drive.settings;
    return change(async () => {
      const started = clock.monotonic();
      const { result } = await submit(command);
      return { lba: result, latencyUs: Math.round((clock.monotonic() - started) * 1000) };
    });
  },
  present: ({ lba, latencyUs }, { view }) => ({
    json: () => ({ lba, ...(view.latency && { latency_us: latencyUs }) }),
    text: () =>
      `${view.latency ? ` latency: zone append: ${latencyUs} us\n` : ""}Success appended data to LBA ${lba.toString(16)}`,
  }),
});

export const zoneIoOperations: readonly Operation[] = [
  report,
  zoneAction("open", "Open a zone"),
  zoneAction("close", "Close a zone"),
  zoneAction("finish", "Mark a zone as full", (zones) => `finish ${zones}, ending all writes until a reset`),
  zoneAction("reset", "Erase a zone and rewind its write pointer", (zones) => `erase ${zones}`),
  zoneAction("offline", "Take a read-only zone offline", (zones) => `take ${zones} offline, losing its data`),
  append,
];
