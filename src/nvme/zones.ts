import { InputError, MalformedError } from "../wire/errors.ts";
import type { AdminChannel, Completion, NvmeCommand } from "./channel.ts";
import { Cns, identify } from "./commands.ts";
import { dword, dwordPair } from "./dword.ts";
import { reportHeaderLayout, type ZoneReport, zoneLayout } from "./pages/zones/report.ts";

/** The command set identifier of zoned namespaces. */
export const ZONED_CSI = 2;
export const ZoneAction = { close: 1, finish: 2, open: 3, reset: 4, offline: 5 } as const;
const IoOpcode = { managementSend: 0x79, managementReceive: 0x7a, append: 0x7d } as const;
/** A report is held in memory, and the drive states its length. */
const MAX_REPORT_BYTES = 32 * 1024 * 1024;

/** Identify Namespace, and its zoned counterpart. */
export async function identifyZoned(admin: AdminChannel, nsid: number) {
  const zoned = await admin.submit(identify({ cns: Cns.commandSetNamespace, csi: ZONED_CSI, nsid }));
  const common = await admin.submit(identify({ cns: Cns.namespace, nsid }));
  return { common: common.data, zoned: zoned.data };
}

interface Zone {
  nsid: number;
  startLba: bigint;
}

function addressed({ nsid, startLba }: Zone) {
  const [cdw10, cdw11] = dwordPair("the zone's first LBA", startLba);
  return { nsid, cdw10, cdw11 };
}

export function zoneManagementSend(send: Zone & { action: number; all: boolean; zrwaa: boolean }): NvmeCommand {
  return {
    name: "Zone Management Send",
    opcode: IoOpcode.managementSend,
    ...addressed(send),
    cdw13: dword(["the action", send.action, 0, 8], ["Select All", send.all, 8, 1], ["ZRWAA", send.zrwaa, 9, 1]),
  };
}

interface Append extends Zone {
  data: Uint8Array;
  blocks: number;
  piremap: boolean;
  prinfo: number;
  forceUnitAccess: boolean;
  limitedRetry: boolean;
  refTag: number;
  appTag: number;
  appTagMask: number;
}

export function zoneAppend(append: Append): NvmeCommand {
  return {
    name: "Zone Append",
    opcode: IoOpcode.append,
    ...addressed(append),
    cdw12: dword(
      ["the number of blocks", append.blocks - 1, 0, 16],
      ["PIREMAP", append.piremap, 25, 1],
      ["PRINFO", append.prinfo, 26, 4],
      ["FUA", append.forceUnitAccess, 30, 1],
      ["LR", append.limitedRetry, 31, 1],
    ),
    cdw14: append.refTag,
    cdw15: dword(["the application tag", append.appTag, 0, 16], ["its mask", append.appTagMask, 16, 16]),
    data: append.data,
  };
}

interface ReportRequest extends Zone {
  state: number;
  partial: boolean;
  /** All of them, if left out. */
  most: number | undefined;
  /** Zero for a plain report. */
  extensionBytes: number;
  zoneBlocks: bigint;
  namespaceBlocks: bigint;
}

interface IoQueue extends Pick<AdminChannel, "label" | "maxTransfer"> {
  submit(command: NvmeCommand): Promise<Completion>;
}

/** Reads zone descriptors in as many commands as the channel needs. */
export async function reportZones(io: IoQueue, request: ReportRequest): Promise<ZoneReport> {
  const { nsid, state, extensionBytes, most = Number.POSITIVE_INFINITY } = request;
  const stride = zoneLayout.size + extensionBytes;
  const perCommand = Math.max(1, Math.floor((io.maxTransfer - reportHeaderLayout.size) / stride));

  async function receive(startLba: bigint, room: number, partial: boolean) {
    const length = reportHeaderLayout.size + room * stride;
    const { data } = await io.submit({
      name: "Zone Management Receive",
      opcode: IoOpcode.managementReceive,
      ...addressed({ nsid, startLba }),
      cdw12: length / 4 - 1,
      cdw13: dword(["extended", extensionBytes > 0, 0, 8], ["the state", state, 8, 8], ["partial", partial, 16, 1]),
      length,
    });
    return { zones: reportHeaderLayout.decode(data).zones, list: data.subarray(reportHeaderLayout.size) };
  }

  const total = (await receive(0n, 0, false)).zones;
  const descriptors: Uint8Array[] = [];
  let next = request.startLba;
  while (descriptors.length < most) {
    const room = Math.min(perCommand, most - descriptors.length);
    const { zones, list } = await receive(next, room, request.partial);
    const count = Math.min(room, Number(zones));
    for (let index = 0; index < count; index++) {
      const descriptor = list.subarray(index * stride, (index + 1) * stride);
      const after = zoneLayout.decode(descriptor).zslba + request.zoneBlocks;
      if (after <= next) throw new MalformedError(`${io.label}: the zone report is not in ascending order`);
      descriptors.push(descriptor);
      next = after;
    }
    if (count < room || next >= request.namespaceBlocks) break;
    if (descriptors.length * stride > MAX_REPORT_BYTES) {
      throw new InputError("too-large", `${io.label}: the zone report is over the limit of ${MAX_REPORT_BYTES} bytes`, {
        hint: "Read it in parts, with --start-lba and --descs.",
      });
    }
  }
  return { total, descriptors };
}
