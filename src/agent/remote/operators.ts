// The `operators` and `commands` keys of the configuration.
import * as z from "zod/mini";
import { parsedText, pathFrom } from "../../fleet/service/settings.ts";
import { type Key, readPublicKey } from "../../fleet/signing/keys.ts";
import { InputError, messageOf } from "../../wire/errors.ts";
import { parseTime } from "../../wire/time.ts";
import type { YamlFile } from "../../wire/yaml-file.ts";

const MAX_OPERATORS = 256;
const MAX_SERIALS = 4096;
/** Each may do what those before it may. */
export const ROLES = ["viewer", "operator", "admin"] as const;
export type Role = (typeof ROLES)[number];

const endDate = parsedText((text) => {
  try {
    return parseTime(text).getTime();
  } catch (error) {
    throw new InputError("bad-time", messageOf(error));
  }
}, "must be a date such as 2027-01-31");

export function operatorSettings(folder: string) {
  const serials = z.array(z.string().check(z.trim(), z.minLength(1)));
  const operator = z.strictObject({
    key: pathFrom(folder),
    role: z.enum(ROLES),
    drives: z.optional(
      serials.check(z.minLength(1, "must not be empty; leave the key out for every drive"), z.maxLength(MAX_SERIALS)),
    ),
    until: z.optional(endDate),
  });
  return z.optional(z.array(operator).check(z.maxLength(MAX_OPERATORS)));
}

export const commandSettings = z.prefault(
  z.strictObject({ twoAdmins: z._default(z.boolean(), false), requireTrusted: z._default(z.boolean(), false) }),
  {},
);

export interface Grant {
  role: Role;
  /** Serial numbers. */
  drives?: readonly string[] | undefined;
  /** Milliseconds since 1970. */
  until?: number | undefined;
}

/** A key that is listed several times is one operator with several grants. */
export interface Operator extends Key {
  grants: Grant[];
}

export interface Rules extends z.output<typeof commandSettings> {
  /** By key id. */
  operators: ReadonlyMap<string, Operator>;
}

/** Reads the listed keys, and notes each fault at its line. */
export async function namedOperators(file: YamlFile): Promise<Rules["operators"]> {
  const entries = file.peek(["operators"], z.array(z.unknown()))?.slice(0, MAX_OPERATORS) ?? [];
  const grants = file.peek(["operators"], operatorSettings(file.folder)) ?? [];
  const operators = new Map<string, Operator>();
  for (const index of entries.keys()) {
    const at = ["operators", index, "key"];
    const path = file.peek(at, pathFrom(file.folder));
    const key = path === undefined ? undefined : await file.attempt(at, () => readPublicKey(path));
    const grant = grants[index];
    if (key && grant) operators.set(key.id, { ...key, grants: [...(operators.get(key.id)?.grants ?? []), grant] });
  }
  const lacks = (key: string) => file.peek([key], z.unknown()) === undefined;
  if (entries.length > 0 && lacks("stateDir")) {
    file.note(["operators"], "needs stateDir, where each command is recorded before it runs");
  }
  if (file.peek(["commands"], commandSettings)?.requireTrusted && lacks("policy")) {
    file.note(["commands", "requireTrusted"], "needs policy, without which no drive is trusted");
  }
  return operators;
}
