import {
  CommitAction,
  type Committed,
  commitFirmware,
  downloadFirmware,
  type FirmwareImage,
  MAX_FIRMWARE_BYTES,
  readFirmwareLog,
} from "../../../nvme/firmware.ts";
import { idCtrlLayout } from "../../../nvme/pages/id-ctrl.ts";
import { fwLogPage } from "../../../nvme/pages/maintenance/fw-log.ts";
import type { Drive } from "../../drive.ts";
import { identifyThrough } from "../../inventory.ts";
import { defineOperation, type OperationContext, readOnly } from "../../operation.ts";
import { fileContent, integer, optional, toggle, withDefault } from "../../parameters.ts";
import { pageReport, rawBinary } from "../shared/page-view.ts";
import { namedCode } from "./parameters.ts";

const fwLog = defineOperation({
  name: "fw-log",
  summary: "Show the firmware in each slot",
  example: "mctp:1,9",
  parameters: {},
  view: { rawBinary },
  access: readOnly,
  run: async (drive) => readFirmwareLog(await drive.admin()),
  present: (bytes, { view, device }) => pageReport(fwLogPage, bytes, { ...view, device }),
});

export const fwDownload = defineOperation({
  name: "fw-download",
  summary: "Send a firmware image to the drive, for fw-commit",
  example: "mctp:1,9 --fw image.bin",
  parameters: {
    fw: fileContent({ help: "the firmware image", short: "f" }, MAX_FIRMWARE_BYTES),
    xfer: optional(
      integer({ help: "bytes in each command, instead of the drive's granularity", short: "x" }, MAX_FIRMWARE_BYTES),
    ),
    offset: withDefault(
      integer({ help: "the byte of the whole image at which this file starts", short: "O" }, 0xffff_ffff),
      0,
    ),
    ignoreOvr: toggle({ help: "go on when the drive reports an overlapping range", short: "i" }),
  },
  view: { progress: toggle({ help: "accepted as in nvme-cli: a terminal always shows progress", short: "p" }) },
  access: () => "admin",
  run(drive, { fw, ...download }, context) {
    const image = { size: fw.length, read: async (at: number, length: number) => fw.subarray(at, at + length) };
    return downloadImage(drive, image, download, context);
  },
  present: (result) => ({ json: () => result, text: () => "Firmware download success" }),
});

export async function downloadImage(
  drive: Drive,
  image: FirmwareImage,
  { xfer, offset = 0, ignoreOvr }: { xfer?: number | undefined; offset?: number; ignoreOvr?: boolean },
  { change, progress }: OperationContext,
): Promise<{ bytes: number; offset: number }> {
  const channel = await drive.admin();
  const { fwug } = await identifyThrough(drive, idCtrlLayout.fields.fwug);
  const onProgress = (sent: number, total: number) =>
    progress({ step: "Downloading firmware", fraction: sent / total });
  await change(() => downloadFirmware(channel, image, { fwug, xfer, offset, ignoreOverlap: ignoreOvr, onProgress }));
  return { bytes: image.size, offset };
}

export const firmwareSlot = withDefault(
  integer({ help: "the firmware slot; 0 lets the drive choose", short: "s" }, 7),
  0,
);

export const fwCommit = defineOperation({
  name: "fw-commit",
  summary: "Store downloaded firmware in a slot, or activate a slot",
  example: "mctp:1,9 --slot 2 --action replace-and-activate",
  parameters: {
    slot: firmwareSlot,
    action: namedCode({ help: "what to do", short: "a" }, CommitAction),
    bpid: withDefault(integer({ help: "the boot partition, for actions 6 and 7", short: "b" }, 1), 0),
  },
  view: {},
  access: () => "admin",
  danger: commitDanger,
  async run(drive, args, { change, progress }) {
    const channel = await drive.admin();
    const { mtfa } = await identifyThrough(drive, idCtrlLayout.fields.mtfa);
    progress({ step: "Committing firmware" });
    return change(() => commitFirmware(channel, { ...args, mtfa }));
  },
  present: (result, { args: { action, slot, bpid } }) => ({
    json: () => ({ action, slot, ...result }),
    text() {
      const partition = action >= CommitAction["replace-boot-partition"] ? ` bpid:${bpid}` : "";
      return [`Success committing firmware action:${action} slot:${slot}${partition}`, ...commitNotes(result)].join(
        "\n",
      );
    },
  }),
});

export function commitDanger({
  action,
  slot,
  bpid,
}: {
  action: number;
  slot: number;
  bpid: number;
}): string | undefined {
  const target = slot === 0 ? "a slot of the drive's choice" : `slot ${slot}`;
  return {
    0: `replace the firmware in ${target}`,
    1: `replace the firmware in ${target} and run it from the next reset`,
    2: `run the firmware in ${target} from the next reset`,
    3: `replace the firmware in ${target} and run it at once`,
    6: `replace boot partition ${bpid}`,
    7: `make boot partition ${bpid} the active one`,
  }[action];
}

export function commitNotes({ reset, multipleUpdates }: Committed): string[] {
  return [
    ...(reset ? [`The firmware runs after the next ${reset} reset.`] : []),
    ...(multipleUpdates ? ["The drive saw another update overlap this one: check fw-log."] : []),
  ];
}

export const firmwareOperations = [fwLog, fwDownload, fwCommit];
