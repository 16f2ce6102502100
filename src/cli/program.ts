import { Command as Commander, Option } from "commander";
import manifest from "../../package.json" with { type: "json" };
import { choice, flagOf, type Parameter, parseArguments, type RawValue, withDefault } from "../drive/parameters.ts";
import { InputError } from "../wire/errors.ts";
import { readInputFile } from "../wire/files.ts";
import type { Command, Format } from "./command.ts";
import { GROUPS } from "./commands/index.ts";
import { print } from "./output.ts";

const FORMATS: readonly Format[] = ["normal", "json", "yaml", "binary"];
const outputFormat = withDefault(choice({ help: "how to print the result", short: "o" }, FORMATS), "normal");

/** Turns the declarations into a parser with help. */
export function programOf(commands: readonly Command[]): Commander {
  const program = new Commander("sideband")
    .description("Reads, attests and manages NVMe drives out of band.")
    .version(manifest.version, "--version")
    .enablePositionalOptions()
    .exitOverride()
    .configureOutput({
      outputError(text) {
        throw new InputError("bad-argument", text.replace(/^error: /, "").trim(), { hint: "See --help." });
      },
    })
    .addHelpText("after", "\nExample:\n  sideband health sim:");
  for (const command of commands) add(program, command);
  return program;
}

function add(program: Commander, command: Command): void {
  const words = command.name.split(" ");
  const example = `\nExample:\n  sideband ${command.name} ${command.example}`.trimEnd();
  const parent = words.slice(0, -1).reduce((above, word) => groupOf(above, word, example), program);
  const parser = parent
    .command(words.at(-1) ?? "")
    .description(command.summary)
    .addHelpText("after", example);

  for (const { name, help, optional, many } of command.positionals) {
    const label = many ? `${name}...` : name;
    parser.argument(optional ? `[${label}]` : `<${label}>`, help);
  }
  const parameters = { ...command.options, outputFormat };
  const given = new Map<string, RawValue>();
  for (const [key, parameter] of Object.entries(parameters)) addOption(parser, key, parameter, given);

  parser.action(async () => {
    const { outputFormat: format, ...options } = parseArguments(parameters, Object.fromEntries(given));
    const report = await command.run({ positionals: parser.args, options, format, print: (r) => print(r, format) });
    if (!report) return;
    await print(report, format);
    process.exitCode = report.exitStatus;
  });
}

function groupOf(parent: Commander, name: string, example: string): Commander {
  return (
    parent.commands.find((child) => child.name() === name) ??
    parent
      .command(name)
      .description(GROUPS[name] ?? "")
      .addHelpText("after", example)
  );
}

function addOption(parser: Commander, key: string, parameter: Parameter<unknown>, given: Map<string, RawValue>): void {
  const value = parameter.placeholder ? ` <${parameter.placeholder}>` : "";
  const short = parameter.short ? `-${parameter.short}, ` : "";
  const options = [
    new Option(`${short}${flagOf(key)}${value}`, describe(parameter)),
    ...(parameter.aliases ?? []).map((alias) => new Option(`--${alias}${value}`).hideHelp()),
  ];
  for (const option of options) {
    parser.addOption(option).on(`option:${option.name()}`, (text: string | undefined) => {
      const earlier = given.get(key);
      if (parameter.repeats) given.set(key, [...(Array.isArray(earlier) ? earlier : []), text]);
      else if (text === undefined) given.set(key, true);
      else if (earlier !== undefined) throw new InputError("bad-argument", `${flagOf(key)} is given twice`);
      else given.set(key, parameter.fileLimit === undefined ? text : readInputFile(text, parameter.fileLimit));
    });
  }
}

function describe({ help, choices, fallback, placeholder, repeats }: Parameter<unknown>): string {
  const shown = placeholder && ["string", "number", "bigint"].includes(typeof fallback?.value);
  const notes = [
    choices?.join(", "),
    shown && `default: ${fallback?.value}`,
    !fallback && "required",
    repeats && "may be repeated",
  ].filter(Boolean);
  return notes.length > 0 ? `${help} (${notes.join("; ")})` : help;
}
