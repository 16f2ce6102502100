import { AdminOpcode } from "./commands.ts";

/** Security Receive is not here: it takes a pending reply away from whoever asked for it. */
const HARMLESS: ReadonlySet<number> = new Set([AdminOpcode.getLogPage, AdminOpcode.identify, AdminOpcode.getFeatures]);

/** Whether an admin command only reads. An opcode that is unknown, or a vendor's, never counts as one that does. */
export function isHarmlessAdmin(opcode: number): boolean {
  return HARMLESS.has(opcode);
}
