import type { Operation } from "../../drive/operation.ts";
import { OPERATIONS } from "../../drive/operations/index.ts";
import type { Arguments, Parameters } from "../../drive/parameters.ts";
import { perform } from "../../drive/perform.ts";
import type { Command } from "../command.ts";
import { askConsent, yes } from "../consent.ts";
import { ADDRESS, addressOptions, withDrive } from "../open-address.ts";
import { withProgress } from "../progress.ts";

export const operationCommands: Command[] = OPERATIONS.map(commandOf);

function commandOf(operation: Operation): Command {
  const { name, summary, example, parameters, view } = operation;
  return {
    name,
    summary,
    example,
    positionals: [ADDRESS],
    options: { ...parameters, ...view, ...(operation.danger && { yes }), ...addressOptions },
    async run({ positionals: [address = ""], options }) {
      const args = pick(options, parameters);
      const agreed = options.yes === true || operation.forced?.(args) === true;
      const result = await withDrive(address, pick(options, addressOptions), (drive) =>
        withProgress((progress) =>
          perform(operation, drive, args, { progress, consent: (danger) => askConsent(danger, agreed) }),
        ),
      );
      return operation.present(result, { args, view: pick(options, view), device: address.replace(/^\/dev\//, "") });
    },
  };
}

function pick<P extends Parameters>(options: Arguments<Parameters>, parameters: P): Arguments<P> {
  return Object.fromEntries(Object.keys(parameters).map((key) => [key, options[key]])) as Arguments<P>;
}
