import { readdirSync } from "node:fs";
import { Cns, identify } from "../nvme/commands.ts";
import { idNsLayout, lbaFormatIndex } from "../nvme/pages/namespaces/id-ns.ts";
import { Reader } from "../wire/reader.ts";
import { byNumberedName } from "../wire/text.ts";
import type { Drive } from "./drive.ts";
import { readIdentity } from "./inventory.ts";

/** One namespace, under the keys of `nvme list`. A drive without namespaces has one row, with no `NameSpace`. */
export interface ListedNamespace {
  NameSpace?: number;
  DevicePath: string;
  GenericPath?: string;
  Firmware: string;
  ModelNumber: string;
  SerialNumber: string;
  UsedBytes?: bigint;
  MaximumLBA?: bigint;
  PhysicalSize?: bigint;
  SectorSize?: number;
}

/** The kernel's namespaces, and its controllers where it has no namespace at all. */
export function localDevices(folder = "/dev"): string[] {
  const names = readdirSync(folder).sort(byNumberedName);
  const namespaces = names.filter((name) => /^nvme\d+n\d+$/.test(name));
  return (namespaces.length > 0 ? namespaces : names.filter((name) => /^nvme\d+$/.test(name))).map(
    (name) => `${folder}/${name}`,
  );
}

export async function listNamespaces(drive: Drive): Promise<ListedNamespace[]> {
  const { serial, model, firmware } = await readIdentity(drive);
  const only = drive.ports.io?.namespaceId;
  const common = {
    DevicePath: drive.address,
    ...(only !== undefined && { GenericPath: drive.address.replace(/nvme(?=\d+n\d+$)/, "ng") }),
    Firmware: firmware,
    ModelNumber: model,
    SerialNumber: serial,
  };
  const rows: ListedNamespace[] = [];
  for (const id of only === undefined ? await activeNamespaces(drive) : [only]) {
    rows.push({ NameSpace: id, ...common, ...(await sizesOf(drive, id)) });
  }
  return rows.length > 0 ? rows : [common];
}

async function activeNamespaces(drive: Drive): Promise<number[]> {
  const { data } = await (await drive.admin()).submit(identify({ cns: Cns.activeNamespaces }));
  const reader = new Reader(data, "the namespace list");
  return Array.from({ length: data.length / 4 }, () => reader.u32()).filter((id) => id !== 0);
}

async function sizesOf(drive: Drive, nsid: number) {
  const { data } = await (await drive.admin()).submit(identify({ cns: Cns.namespace, nsid }));
  const { nuse, nsze, flbas, lbafs } = idNsLayout.decode(data);
  const shift = BigInt(lbafs[lbaFormatIndex(flbas)]?.ds ?? 0);
  return { UsedBytes: nuse << shift, MaximumLBA: nsze, PhysicalSize: nsze << shift, SectorSize: 2 ** Number(shift) };
}
