import type { Drive } from "../drive/drive.ts";
import { openDrive } from "../drive/open.ts";
import { type Arguments, integer, optional, string, toggle } from "../drive/parameters.ts";
import { LONGEST_WAIT_MS } from "../wire/clock.ts";
import { InputError } from "../wire/errors.ts";
import type { Positional } from "./command.ts";

export const ADDRESS: Positional = { name: "ADDRESS", help: "the drive, such as mctp:1,9, /dev/nvme0 or sim:" };

/** The flags of every command that opens an address. */
export const addressOptions = {
  timeout: optional({
    ...integer({ help: "the longest wait for each command sent to the drive" }, LONGEST_WAIT_MS, 1),
    placeholder: "MS",
  }),
  pcap: optional(string({ help: "record the conversation in this file" }, "FILE")),
  // Not --csi, which nvme-cli's get-log, effects-log, list-ns and create-ns use for the command set.
  commandSlot: optional(integer({ help: "the NVMe-MI command slot (CSI): 0, the default, or 1" }, 1)),
  ignoreShutdown: toggle({
    help: "over NVMe-MI, ask a controller that is shut down to run admin commands anyway (also --ish)",
    aliases: ["ish"],
  }),
  quirks: optional(string({ help: "add the drive quirks in this YAML file" }, "FILE")),
};

type AddressOptions = Arguments<typeof addressOptions> & { retries?: number };

export async function withDrive<T>(
  address: string,
  { timeout, pcap, retries, commandSlot, ignoreShutdown, quirks }: AddressOptions,
  use: (drive: Drive) => Promise<T>,
): Promise<T> {
  const slot = commandSlot === 1 ? 1 : 0;
  const drive = await openDrive(address, { timeoutMs: timeout, pcap, retries, slot, ignoreShutdown, quirks });
  try {
    return await use(drive);
  } finally {
    await drive.close();
  }
}

/** Has them all open at once. */
export async function withDrives<T>(
  addresses: readonly string[],
  options: AddressOptions,
  use: (drives: Drive[]) => Promise<T>,
): Promise<T> {
  requireOneCapture(addresses, options);
  const [first, ...rest] = addresses;
  if (first === undefined) return use([]);
  return withDrive(first, options, (drive) => withDrives(rest, options, (others) => use([drive, ...others])));
}

export function requireOneCapture(addresses: readonly string[], { pcap }: AddressOptions): void {
  if (pcap !== undefined && addresses.length > 1) throw new InputError("bad-argument", "--pcap takes one drive");
}
