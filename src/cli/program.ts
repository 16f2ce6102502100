import { Command as Commander, Help, Option, type OutputConfiguration } from "commander";
import manifest from "../../package.json" with { type: "json" };
import { flagOf, type Parameter, parseArguments, type RawValue } from "../drive/parameters.ts";
import { InputError } from "../wire/errors.ts";
import { readInputFile } from "../wire/files.ts";
import type { Command } from "./command.ts";
import { GROUPS, SECTIONS, sectionOf } from "./commands/index.ts";
import { describe, exampleOf, labelOf, outputFormatOf, PROGRAM } from "./outline.ts";
import { print } from "./output.ts";

/** Turns the declarations into a parser with help. */
export function programOf(commands: readonly Command[]): Commander {
  const program = new Commander("sideband")
    .description(PROGRAM.summary)
    .version(manifest.version, "--version", "print the version")
    .enablePositionalOptions()
    .exitOverride()
    .configureOutput(refusing((fault) => withGroupedCommands(fault, commands)))
    .addHelpText("after", `\nExample:\n  ${PROGRAM.example}`);
  for (const command of commands) add(program, command);
  return inSections(program);
}

function inSections(program: Commander): Commander {
  for (const child of program.commands) child.helpGroup(sectionOf(child.name()));
  const rank = (heading: string) => Object.keys(SECTIONS).indexOf(heading);
  return program
    .commandsGroup(sectionOf("help"))
    .helpCommand(true)
    .configureHelp({
      groupItems: (...items) => new Map([...new Help().groupItems(...items)].sort(([a], [b]) => rank(a) - rank(b))),
    });
}

/** Turns the parser's complaints into errors like any other. */
function refusing(hintFor: (fault: string) => string): OutputConfiguration {
  return {
    outputError(text) {
      const fault = text.replace(/^error: /, "").trim();
      throw new InputError("bad-argument", fault, { hint: hintFor(fault) });
    },
  };
}

/** nvme-cli's `reset` is `mi reset` here. */
function withGroupedCommands(fault: string, commands: readonly Command[]): string {
  const [, word] = /^unknown command '(\S+)'/.exec(fault) ?? [];
  const names = commands.filter(({ name }) => word && name.endsWith(` ${word}`)).map(({ name }) => `sideband ${name}`);
  return names.length > 0 ? `There is ${names.join(", and ")}.` : "See --help.";
}

type Given = Map<string, RawValue>;

/** The command above a subcommand, and what its flags were given. */
interface Outer {
  command: Command;
  given: Given;
}

function add(program: Commander, command: Command, outer?: Outer): void {
  const words = command.name.split(" ");
  const example = `\nExample:\n  ${exampleOf(command, outer?.command)}`;
  const parent = words.slice(0, -1).reduce((above, word) => groupOf(above, word, example), program);
  const parser = parent
    .command(words.at(-1) ?? "")
    .description(command.summary)
    .configureOutput(refusing(() => `See --help. An example: ${exampleOf(command, outer?.command)}`))
    .addHelpText("after", example);

  for (const positional of command.positionals) parser.argument(labelOf(positional), positional.help);
  const outputFormat = outputFormatOf(command);
  const given: Given = new Map();
  for (const [key, parameter] of Object.entries(command.options)) addOption(parser, key, parameter, given);
  const shared = outer?.given ?? given;
  addOption(parser, "outputFormat", outputFormat, shared);
  for (const [key, parameter] of Object.entries(outer?.command.options ?? {})) {
    if (!Object.hasOwn(command.options, key)) addOption(parser, key, parameter, shared, { hidden: true });
  }
  if (outer) parser.addHelpText("after", `\nFor the other flags, see sideband ${outer.command.name} --help.`);
  if (command.subcommands) parser.passThroughOptions();
  for (const subcommand of command.subcommands ?? []) add(parser, subcommand, { command, given });

  parser.action(async () => {
    const { outputFormat: _, ...raw } = Object.fromEntries(given);
    const { outputFormat: rawFormat, ...inherited } = Object.fromEntries(shared);
    const options = parseArguments(command.options, raw);
    const format = parseArguments({ outputFormat }, { outputFormat: rawFormat }).outputFormat;
    const positionals = parser.args;
    const report = await command.run({ positionals, options, raw, inherited, format, print: (r) => print(r, format) });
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

function addOption(
  parser: Commander,
  key: string,
  parameter: Parameter<unknown>,
  given: Given,
  { hidden = false } = {},
): void {
  const value = parameter.placeholder ? ` <${parameter.placeholder}>` : "";
  const short = parameter.short ? `-${parameter.short}, ` : "";
  const options = [
    new Option(`${short}${flagOf(key)}${value}`, describe(parameter)).hideHelp(hidden),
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
