import { accessSync, constants, statSync } from "node:fs";
import { dirname } from "node:path";
import type { Operation, Report } from "../../drive/operation.ts";
import { OPERATIONS } from "../../drive/operations/index.ts";
import type { Arguments, Parameters } from "../../drive/parameters.ts";
import { perform } from "../../drive/perform.ts";
import { NO_BYTES } from "../../wire/bytes.ts";
import { InputError, messageOf } from "../../wire/errors.ts";
import type { Command, Format } from "../command.ts";
import { askConsent, yes } from "../consent.ts";
import { ADDRESS, addressOptions, withDrive } from "../open-address.ts";
import { note } from "../output.ts";
import { withProgress } from "../progress.ts";
import { untilStopped } from "../signals.ts";

export const operationCommands: Command[] = OPERATIONS.map(commandOf);

function commandOf(operation: Operation): Command {
  const { name, summary, example, parameters, view } = operation;
  return {
    name,
    summary,
    example,
    positionals: [ADDRESS],
    options: { ...parameters, ...view, ...(operation.danger && { yes }), ...addressOptions },
    async run({ positionals: [address = ""], options, format }) {
      const args = pick(options, parameters);
      // Reading can take the data off the drive, so it must have somewhere to go.
      if (typeof options.outputFile === "string") requireWritable(options.outputFile);
      const agreed = options.yes === true || operation.forced?.(args) === true;
      const result = await withDrive(address, pick(options, addressOptions), (drive) =>
        withProgress((progress) =>
          perform(operation, drive, args, {
            progress,
            interrupted: untilStopped,
            consent: (danger) => askConsent(danger, agreed),
          }),
        ),
      );
      const report = operation.present(result, {
        args,
        view: pick(options, view),
        device: address.replace(/^\/dev\//, ""),
      });
      return operation.access(args) === "read" ? report : afterChange(report, format);
    },
  };
}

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

export function pick<P extends Parameters>(options: Arguments<Parameters>, parameters: P): Arguments<P> {
  return Object.fromEntries(Object.keys(parameters).map((key) => [key, options[key]])) as Arguments<P>;
}
