import type { Operation } from "../../drive/operation.ts";
import { OPERATIONS } from "../../drive/operations/index.ts";
import { perform } from "../../drive/perform.ts";
import { afterChange, requireWritable } from "../changes.ts";
import type { Command } from "../command.ts";
import { pick } from "../command.ts";
import { askConsent, yes } from "../consent.ts";
import { ADDRESS, addressOptions, withDrive } from "../open-address.ts";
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
