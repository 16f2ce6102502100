import type { Report } from "../drive/operation.ts";
import type { Arguments, Parameters, RawArguments } from "../drive/parameters.ts";

export type Format = "normal" | "json" | "yaml" | "binary" | "csv";

export interface Positional {
  /** In capitals: `ADDRESS`. */
  name: string;
  help: string;
  optional?: boolean;
  /** Takes all that is left. */
  many?: boolean;
  /** What the shell offers for the first one. */
  choices?: readonly string[];
}

export interface Call<P extends Parameters> {
  positionals: string[];
  options: Arguments<P>;
  /** The same, as they were typed. */
  raw: RawArguments;
  /** For a subcommand: its parent's flags, as they were typed. */
  inherited: RawArguments;
  /** Every command takes `-o`. */
  format: Format;
  /** Prints a report in that format, for commands that have more than one to show. */
  print(report: Report): Promise<void>;
}

/** One command of the command line. Help and the reference come from this declaration. */
export interface Command<P extends Parameters = Parameters> {
  /** With its group, if it has one: `trust list`. */
  name: string;
  summary: string;
  /** What follows the name in an example. */
  example: string;
  positionals: readonly Positional[];
  options: P;
  /** Offers `-o csv`. */
  hasCsv?: boolean;
  /** They also take this command's flags, before or after their name. After it, their own flag of a name wins. */
  subcommands?: readonly Command[];
  /** What stands before a subcommand's name in its example. */
  exampleFlags?: string;
  /** A returned report is printed and sets the exit status. A SidebandError is printed as one message. */
  run(call: Call<P>): Promise<Report | undefined>;
}

export function defineCommand<P extends Parameters>(command: Command<P>): Command<P> {
  return command;
}

/** The options that these parameters declare. */
export function pick<P extends Parameters>(options: Arguments<Parameters>, parameters: P): Arguments<P> {
  return Object.fromEntries(Object.keys(parameters).map((key) => [key, options[key]])) as Arguments<P>;
}
