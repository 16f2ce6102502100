// What the operations share that let the user compose an admin command.
import { isHarmlessAdmin, isRepeatable } from "../../../nvme/harmless.ts";
import type { Access } from "../../operation.ts";
import { integer, type Parameter, withDefault } from "../../parameters.ts";

/** Some log reads act: they make a telemetry report, drop an event log's context, or empty the log. */
export function adminAccess(opcode: number, cdw10: number): Access {
  if (!isHarmlessAdmin(opcode)) return "admin";
  return isRepeatable({ name: "", opcode, cdw10 }) ? "read" : "operate";
}

export function dwordParameter(help: string, short?: string): Parameter<number> {
  return withDefault(integer({ help, ...(short && { short }) }, 0xffff_ffff), 0);
}

/** With nvme-cli's one-letter flags. */
export const commandDwords = {
  namespaceId: dwordParameter("the namespace", "n"),
  cdw2: dwordParameter("command dword 2", "2"),
  cdw3: dwordParameter("command dword 3", "3"),
  cdw10: dwordParameter("command dword 10", "4"),
  cdw11: dwordParameter("command dword 11", "5"),
  cdw12: dwordParameter("command dword 12", "6"),
  cdw13: dwordParameter("command dword 13", "7"),
  cdw14: dwordParameter("command dword 14", "8"),
  cdw15: dwordParameter("command dword 15", "9"),
};
