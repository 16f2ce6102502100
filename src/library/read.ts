import type { Drive as InnerDrive } from "../drive/drive.ts";
import { OPERATIONS } from "../drive/operations/index.ts";
import { parseArguments, type RawArguments } from "../drive/parameters.ts";
import { perform } from "../drive/perform.ts";
import { InputError, RefusedError } from "../wire/errors.ts";
import { printable } from "../wire/text.ts";
import { check, checkKeys, OBJECT, TEXT } from "./arguments.ts";

/** Runs a drive operation, if with these flags it changes nothing. */
export async function read(drive: InnerDrive, name: string, flags: Record<string, unknown>): Promise<unknown> {
  check("the command", name, TEXT);
  check("the flags", flags, OBJECT);
  const operation = OPERATIONS.find((candidate) => candidate.name === name);
  if (!operation) throw new InputError("bad-argument", `"${printable(name)}" is no drive command`);
  const refuse = async (): Promise<never> => {
    throw new RefusedError("not-a-read", `${name} can change the drive, and the library only reads`, {
      hint: `Nothing was changed. Run \`sideband ${name}\`.`,
    });
  };

  const raw = rawArgumentsOf(flags);
  // `parseArguments` would name it as the command line does, where `namespace-id` is right.
  checkKeys(raw, Object.keys(operation.parameters));
  const args = parseArguments(operation.parameters, raw);
  if (operation.access(args) !== "read") await refuse();
  const result = await perform(operation, drive, args, { progress() {}, consent: refuse, beforeChange: refuse });
  const view = Object.fromEntries(Object.entries(operation.view).map(([key, flag]) => [key, flag.fallback?.value]));
  return operation.present(result, { args, view, device: drive.address.replace(/^\/dev\//, "") }).json();
}

function rawArgumentsOf(flags: Record<string, unknown>): RawArguments {
  const given = Object.entries(flags).filter(([, value]) => value !== undefined && value !== false);
  return Object.fromEntries(given.map(([key, value]) => [key, value === true || String(value)]));
}
