import { type ListedNamespace, listNamespaces, localDevices } from "../../drive/listing.ts";
import { sizeText } from "../../nvme/pages/units.ts";
import { Exit, InputError, SidebandError } from "../../wire/errors.ts";
import { table } from "../../wire/table.ts";
import { defineCommand } from "../command.ts";
import { addressOptions, requireOneCapture, withDrive } from "../open-address.ts";
import { note, printError } from "../output.ts";

export const command = defineCommand({
  name: "list",
  summary: "List drives and their namespaces",
  example: "-o json",
  positionals: [
    { name: "ADDRESS", help: "the drives (default: the local and the discovered)", optional: true, many: true },
  ],
  options: addressOptions,
  async run({ positionals, options }) {
    const addresses = positionals.length > 0 ? positionals : [...localDevices(), ...(await discover(options.timeout))];
    requireOneCapture(addresses, options);
    const results = await Promise.allSettled(addresses.map((address) => withDrive(address, options, listNamespaces)));
    const errors = results.flatMap((result): unknown[] => (result.status === "rejected" ? [result.reason] : []));
    const fatal = errors.find((error) => !(error instanceof SidebandError) || error instanceof InputError);
    if (fatal) throw fatal;

    // One drive that fails hides none of the others.
    const statuses = errors.map(printError);
    const Devices = results.flatMap((result) => (result.status === "fulfilled" ? result.value : []));
    const heading = ["Node", "SN", "Model", "Namespace", "Usage", "Format", "FW Rev"];
    return {
      json: () => ({ Devices }),
      text: () => table([heading, ...Devices.map(cellsOf)]),
      exitStatus: statuses.sort().at(-1) ?? Exit.ok,
    };
  },
});

async function discover(timeoutMs: number | undefined): Promise<string[]> {
  const { findDrives } = await import("../../drive/discovery/find.ts");
  return findDrives({ timeoutMs, log: (_, message) => note(`sideband: ${message}`) });
}

function cellsOf(row: ListedNamespace): string[] {
  const { NameSpace, UsedBytes = 0n, PhysicalSize = 0n, SectorSize } = row;
  const sizes = [String(NameSpace), `${sizeText(UsedBytes)} / ${sizeText(PhysicalSize)}`, `${SectorSize} B`];
  const namespace = NameSpace === undefined ? ["-", "-", "-"] : sizes;
  return [row.DevicePath, row.SerialNumber, row.ModelNumber, ...namespace, row.Firmware];
}
