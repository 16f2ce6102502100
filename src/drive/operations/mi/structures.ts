import {
  type ListedCommand,
  PortType,
  readBufferCommands,
  readControllerInfo,
  readControllerList,
  readOptionalCommands,
  readPortInfo,
  readSubsystemInfo,
} from "../../../mi/data-structures.ts";
import { MiMessageType } from "../../../mi/message.ts";
import { frequencyName } from "../../../mi/port-settings.ts";
import { hexDigits, hexNumber } from "../../../wire/bytes.ts";
import { type Drive, retryRead } from "../../drive.ts";

const LINK_SPEEDS = ["2.5 GT/s", "5 GT/s", "8 GT/s", "16 GT/s", "32 GT/s", "64 GT/s"];
const PORT_TYPES: Record<number, string> = {
  [PortType.inactive]: "inactive",
  [PortType.pcie]: "PCIe",
  [PortType.twoWire]: "SMBus",
};
const MAX_PAYLOAD_CODE = 5;

export async function describeSubsystem({ mi, settings }: Drive) {
  const { nump, mjr, mnr, nnsc } = await retryRead(settings, () => readSubsystemInfo(mi));
  return { miVersion: `${mjr}.${mnr}`, portCount: nump + 1, statusReportingEnhancements: (nnsc & 1) !== 0 };
}

export async function describePort({ mi, settings }: Drive, port: number) {
  const { portt, prtcap, mmctptus, meb, pcie, smb } = await retryRead(settings, () => readPortInfo(mi, port));
  return {
    port,
    type: PORT_TYPES[portt] ?? `reserved (${portt})`,
    maxMtu: mmctptus,
    bufferBytes: meb,
    autoPause: (prtcap & 1) !== 0,
    asyncEvents: (prtcap & 2) !== 0,
    ...(portt === PortType.pcie && {
      pcie: {
        maxPayloadBytes: pcie.mps <= MAX_PAYLOAD_CODE ? 128 << pcie.mps : null,
        linkSpeeds: LINK_SPEEDS.filter((_, bit) => pcie.sls & (1 << bit)),
        linkSpeed: pcie.cls === 0 ? "link down" : (LINK_SPEEDS[pcie.cls - 1] ?? `reserved (${pcie.cls})`),
        maxLinkWidth: pcie.mlw,
        linkWidth: pcie.nlw,
        portNumber: pcie.pn,
      },
    }),
    ...(portt === PortType.twoWire && {
      smbus: {
        vpdAddress: hexNumber(smb.vpd_addr, 2),
        maxVpdFrequency: frequencyName(smb.mvpd_freq),
        mctpAddress: hexNumber(smb.mme_addr, 2),
        // Since NVMe-MI 2.0 the byte's top bit is for I3C.
        maxMctpFrequency: frequencyName(smb.mme_freq & 0x3),
        i3c: (smb.mme_freq & 0x80) !== 0,
        basicManagement: (smb.nvmebm & 1) !== 0,
      },
    }),
  };
}

export function listControllers({ mi, settings }: Drive, first = 0): Promise<number[]> {
  return retryRead(settings, () => readControllerList(mi, first));
}

export async function describeController({ mi, settings }: Drive, controllerId: number) {
  const { portid, prii, pri, vid, did, ssvid, ssid } = await retryRead(settings, () =>
    readControllerInfo(mi, controllerId),
  );
  return {
    controllerId,
    port: portid,
    pciAddress: prii & 1 ? `${hexDigits(pri >> 8, 2)}:${hexDigits((pri >> 3) & 0x1f, 2)}.${pri & 7}` : null,
    pciId: `${hexDigits(vid, 4)}:${hexDigits(did, 4)}`,
    pciSubsystemId: `${hexDigits(ssvid, 4)}:${hexDigits(ssid, 4)}`,
  };
}

export async function describeOptionalCommands({ mi, settings }: Drive, controllerId: number) {
  return describeCommands(await retryRead(settings, () => readOptionalCommands(mi, controllerId)));
}

export async function describeBufferCommands({ mi, settings }: Drive) {
  return describeCommands(await retryRead(settings, () => readBufferCommands(mi)));
}

function describeCommands(commands: ListedCommand[]) {
  const setOf = (type: number): string =>
    type === MiMessageType.command
      ? "mi"
      : (Object.entries(MiMessageType).find(([, code]) => code === type)?.[0] ?? `reserved (${type})`);
  return { commands: commands.map(({ type, opc }) => ({ set: setOf(type), opcode: hexNumber(opc, 2) })) };
}

/** Reads one at a time, so that the first failure leaves no command waiting. */
export async function inTurn<Item, T>(items: Iterable<Item>, read: (item: Item) => Promise<T>): Promise<T[]> {
  const results: T[] = [];
  for (const item of items) results.push(await read(item));
  return results;
}
