// For commands whose work cannot be taken back.
import { accessSync, constants, statSync } from "node:fs";
import { dirname } from "node:path";
import type { Report } from "../drive/operation.ts";
import { NO_BYTES } from "../wire/bytes.ts";
import { InputError, messageOf } from "../wire/errors.ts";
import type { Format } from "./command.ts";
import { note } from "./output.ts";

/** A usage error for `-o binary` would now pass for a command that never ran. */
export function afterChange(report: Report, format: Format): Report {
  if (format !== "binary" || report.binary) return report;
  note(report.text());
  return { ...report, binary: NO_BYTES };
}

export function requireWritable(path: string): void {
  try {
    const existing = statSync(path, { throwIfNoEntry: false });
    if (existing?.isDirectory()) throw new Error("it is a folder");
    accessSync(existing ? path : dirname(path), constants.W_OK);
  } catch (cause) {
    throw new InputError("bad-file", `cannot write ${path}: ${messageOf(cause)}`, { cause, hint: "Nothing was sent." });
  }
}
