import type { Report } from "../drive/operation.ts";
import { Exit, type ExitStatus, InputError, messageOf, SidebandError } from "../wire/errors.ts";
import { writeOutputFile } from "../wire/files.ts";
import { exactJson } from "../wire/json.ts";
import { printableLines } from "../wire/text.ts";
import type { Format } from "./command.ts";

export async function print(report: Report, format: Format): Promise<void> {
  if (report.outputFile !== undefined) writeOutputFile(report.outputFile, await render(report, "binary"));
  const output = await render(report, report.forceBinary ? "binary" : format);
  await new Promise((resolve) => process.stdout.write(output, resolve));
}

async function render(report: Report, format: Format): Promise<string | Uint8Array> {
  switch (format) {
    case "normal":
      return endLine(printableLines(report.text()));
    case "json":
      return endLine(exactJson(report.json()));
    case "yaml":
      return printableLines((await import("./yaml.ts")).exactYaml(report.json()));
    case "csv":
      if (report.csv) return report.csv();
      throw new InputError("bad-argument", "this result has no CSV form", { hint: "Use -o json." });
    case "binary":
      if (report.binary) return report.binary;
      throw new InputError("bad-argument", "this result has no binary form", { hint: "Use -o json." });
  }
}

function endLine(text: string): string {
  return text === "" || text.endsWith("\n") ? text : `${text}\n`;
}

/** A line for the user, apart from the result. */
export function note(text: string): void {
  process.stderr.write(endLine(printableLines(text)));
}

export function printError(error: unknown): ExitStatus {
  if (error instanceof SidebandError) {
    note(`sideband: ${error.message}${error.hint ? `\n${error.hint}` : ""}`);
    return error.exitStatus;
  }
  const stack = process.env.SIDEBAND_DEBUG && error instanceof Error ? error.stack : undefined;
  note(`sideband: internal error: ${stack ?? `${messageOf(error)}\nSet SIDEBAND_DEBUG=1 for details, and report it.`}`);
  return Exit.noAnswer;
}
