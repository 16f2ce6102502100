import { choice, type Parameter, type Parameters, withDefault } from "../drive/parameters.ts";
import type { Command, Format, Positional } from "./command.ts";
import { GROUPS } from "./commands/index.ts";

const FORMATS: readonly Format[] = ["normal", "json", "yaml", "binary"];

export const PROGRAM = {
  summary: "Reads, attests and manages NVMe drives out of band.",
  example: "sideband health sim:",
};

/** The program, a group or a command, as completion and the reference see it. */
export interface Outline {
  /** The words after `sideband`. */
  path: string[];
  summary: string;
  example: string;
  positionals: readonly Positional[];
  /** With `-o`, and for a subcommand with its parent's. */
  options: Parameters;
  children: Outline[];
}

export function outlineOf(commands: readonly Command[]): Outline {
  const root: Outline = { path: [], ...PROGRAM, positionals: [], options: {}, children: [] };
  for (const command of commands) add(root, command);
  return root;
}

export function flatten(outline: Outline): Outline[] {
  return [outline, ...outline.children.flatMap(flatten)];
}

function add(parent: Outline, command: Command, outer?: Command): void {
  const example = exampleOf(command, outer);
  let node = parent;
  for (const word of command.name.split(" ")) {
    let child = node.children.find(({ path }) => path.at(-1) === word);
    if (!child) {
      const path = [...node.path, word];
      child = { path, summary: GROUPS[word] ?? "", example, positionals: [], options: {}, children: [] };
      node.children.push(child);
    }
    node = child;
  }
  node.summary = command.summary;
  node.positionals = command.positionals;
  node.options = { ...outer?.options, ...command.options, outputFormat: outputFormatOf(command) };
  for (const subcommand of command.subcommands ?? []) add(node, subcommand, command);
}

export function exampleOf({ name, example }: Command, outer?: Command): string {
  return ["sideband", outer?.name, outer?.exampleFlags, name, example].filter(Boolean).join(" ");
}

export function outputFormatOf({ hasCsv }: Command): Parameter<Format> {
  const formats: readonly Format[] = hasCsv ? [...FORMATS, "csv"] : FORMATS;
  return withDefault(choice({ help: "how to print the result", short: "o" }, formats), "normal");
}

export function labelOf({ name, optional, many }: Positional): string {
  const label = many ? `${name}...` : name;
  return optional ? `[${label}]` : `<${label}>`;
}

/** A flag's help, with its choices and its default. */
export function describe({ help, choices, fallback, placeholder, repeats }: Parameter<unknown>): string {
  const shown = placeholder && ["string", "number", "bigint"].includes(typeof fallback?.value);
  const notes = [
    choices?.join(", "),
    shown && `default: ${fallback?.value}`,
    !fallback && "required",
    repeats && "may be repeated",
  ].filter(Boolean);
  return notes.length > 0 ? `${help} (${notes.join("; ")})` : help;
}
