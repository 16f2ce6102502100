import type { NvmeCommand } from "./channel.ts";
import { AdminOpcode, LogId } from "./commands.ts";

/** Security Receive is not here: it takes a pending reply away from whoever asked for it. */
const HARMLESS: ReadonlySet<number> = new Set([AdminOpcode.getLogPage, AdminOpcode.identify, AdminOpcode.getFeatures]);

/** Whether an admin command only reads. An opcode that is unknown, or a vendor's, never counts as one that does. */
export function isHarmlessAdmin(opcode: number): boolean {
  return HARMLESS.has(opcode);
}

const LSP = 0x7f00;
const RETAIN_EVENT = 0x8000;
const RESERVATION_NOTIFICATIONS = 0x80;
const EMPTIED_BY_READING: readonly number[] = [LogId.changedNamespaces, LogId.telemetryController, LogId.changedZones];

/**
 * Whether a second one would do and say the same as the first. The log specific field asks a log to act, and a second
 * read of a log that the first one emptied would pass for "nothing happened".
 */
export function isRepeatable({ opcode, cdw10 = 0 }: NvmeCommand): boolean {
  if (opcode !== AdminOpcode.getLogPage) return isHarmlessAdmin(opcode);
  const lid = cdw10 & 0xff;
  if (cdw10 & LSP || lid === RESERVATION_NOTIFICATIONS) return false;
  return (cdw10 & RETAIN_EVENT) !== 0 || !EMPTIED_BY_READING.includes(lid);
}
