import type { ExitStatus } from "../wire/errors.ts";
import type { Drive } from "./drive.ts";
import type { Arguments, Parameters } from "./parameters.ts";

/** A result in each of its printed forms. */
export interface Report {
  json(): unknown;
  text(): string;
  csv?(): string;
  /** The drive's own bytes, for `-o binary`. */
  binary?: Uint8Array | undefined;
  /** Print the bytes whatever the format: nvme-cli's `-b`. */
  forceBinary?: boolean;
  /** Write the bytes to this file of the user's, and print the rest as usual. */
  outputFile?: string | undefined;
  /** Done, unless given. */
  exitStatus?: ExitStatus;
}

export interface Progress {
  step: string;
  /** From 0 to 1, where it is known. */
  fraction?: number;
}

export interface OperationContext {
  progress(progress: Progress): void;
  /** Takes over Ctrl-C, for an operation that must tidy up. Resolves when it comes. */
  interrupted?: (() => Promise<void>) | undefined;
  /**
   * Every command that changes the drive is sent inside this, and is never sent again. If its reply is lost, the
   * outcome is reported as unknown. Where the operation is dangerous, the drive's serial is checked again first.
   */
  change<T>(send: () => Promise<T>): Promise<T>;
}

/** `read` changes nothing, `operate` keeps the drive busy but harms nothing, and `admin` is everything else. */
export type Access = "read" | "operate" | "admin";

/**
 * Something that a drive can be asked, declared once for the command line, remote commands and the reference.
 * `run` talks to the drive and `present` does not, so the two can be on different machines: the result between
 * them holds only JSON values, bigints and byte arrays.
 */
export interface Operation<P extends Parameters = Parameters, V extends Parameters = Parameters, Result = unknown> {
  /** With its group, if it has one: `mi vpd-read`. */
  name: string;
  summary: string;
  /** What follows the name in an example: `mctp:1,9 -n 1`. */
  example: string;
  /** What `run` needs. */
  parameters: P;
  /** Flags that change only how the result is shown. */
  view: V;
  access(args: Arguments<P>): Access;
  /** Throws where these arguments cannot work at this address, so that nobody is asked in vain. It may only read. */
  precondition?(drive: Drive, args: Arguments<P>): unknown;
  /** Where these arguments can destroy data or take the drive offline, what they do: "erase namespace 1". */
  danger?(args: Arguments<P>): string | undefined;
  /** Whether the arguments hold nvme-cli's own way to skip the question, which the command line takes as `--yes`. */
  forced?(args: Arguments<P>): boolean;
  run(drive: Drive, args: Arguments<P>, context: OperationContext): Promise<Result>;
  present(result: Result, shown: { args: Arguments<P>; view: Arguments<V>; device: string }): Report;
}

export function defineOperation<P extends Parameters, V extends Parameters, Result>(
  operation: Operation<P, V, Result>,
): Operation<P, V, Result> {
  return operation;
}

export const readOnly = (): Access => "read";
