import { readHealth } from "../drive/health.ts";
import { readInventory } from "../drive/inventory.ts";
import { openDrive as open } from "../drive/open.ts";
import { LONGEST_WAIT_MS } from "../wire/clock.ts";
import { check, checkOptions, optional, type Rule, TEXT } from "./arguments.ts";
import { drives, OpenDrive } from "./open-drives.ts";
import type { Drive } from "./types.ts";

const WAIT: Rule = {
  wanted: `a number from 1 to ${LONGEST_WAIT_MS}`,
  accepts: (value) => typeof value === "number" && value >= 1 && value <= LONGEST_WAIT_MS,
};

/** `timeoutMs` bounds each command sent to the drive. `pcap` names a file to record the conversation in. */
export async function openDrive(
  address: string,
  options: { timeoutMs?: number | undefined; pcap?: string | undefined } = {},
): Promise<Drive> {
  check("the address", address, TEXT);
  checkOptions(options, { timeoutMs: optional(WAIT), pcap: optional(TEXT) });
  const opened = new OpenDrive(await open(address, { timeoutMs: options.timeoutMs, pcap: options.pcap }));
  return drives.wrap(opened, {
    address,
    inventory: () => opened.use(readInventory),
    health: () => opened.use(readHealth),
    read: (command, flags = {}) => opened.use(async (drive) => (await import("./read.ts")).read(drive, command, flags)),
    close: () => opened.close(),
  });
}
