import type { Drive } from "../drive/drive.ts";
import { openDrive } from "../drive/open.ts";
import { type Arguments, integer, optional, string } from "../drive/parameters.ts";
import { LONGEST_WAIT_MS } from "../wire/clock.ts";
import type { Positional } from "./command.ts";

export const ADDRESS: Positional = { name: "ADDRESS", help: "the drive, such as mctp:1,9, /dev/nvme0 or sim:" };

/** The flags of every command that opens an address. */
export const addressOptions = {
  timeout: optional({
    ...integer({ help: "the longest wait for each command sent to the drive" }, LONGEST_WAIT_MS, 1),
    placeholder: "MS",
  }),
  pcap: optional(string({ help: "record the conversation in this file" }, "FILE")),
};

export async function withDrive<T>(
  address: string,
  { timeout, pcap }: Arguments<typeof addressOptions>,
  use: (drive: Drive) => Promise<T>,
): Promise<T> {
  const drive = await openDrive(address, { timeoutMs: timeout, pcap });
  try {
    return await use(drive);
  } finally {
    await drive.close();
  }
}
