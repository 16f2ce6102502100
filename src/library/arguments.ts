// JavaScript callers have no compiler, and a misspelled `policy` must not pass for none.
import { InputError } from "../wire/errors.ts";
import { printable } from "../wire/text.ts";

export interface Rule {
  /** Follows "must be". */
  wanted: string;
  accepts(value: unknown): boolean;
}

export const TEXT: Rule = { wanted: "a string", accepts: (value) => typeof value === "string" && value !== "" };
export const OBJECT: Rule = {
  wanted: "an object",
  accepts: (value) => typeof value === "object" && value !== null && !Array.isArray(value),
};

export function optional({ wanted, accepts }: Rule): Rule {
  return { wanted, accepts: (value) => value === undefined || accepts(value) };
}

export function oneOf(choices: readonly unknown[]): Rule {
  return { wanted: `one of ${choices.join(", ")}`, accepts: (value) => choices.includes(value) };
}

export function check(name: string, value: unknown, { wanted, accepts }: Rule): void {
  if (!accepts(value)) throw new InputError("bad-argument", `${name} must be ${wanted}`);
}

export function checkKeys(options: object, known: readonly string[]): void {
  const unknown = Object.keys(options).find((key) => !known.includes(key));
  if (unknown === undefined) return;
  const hint = known.length > 0 ? `The options are ${known.join(", ")}.` : "It takes none.";
  throw new InputError("bad-argument", `unknown option "${printable(unknown)}"`, { hint });
}

export function checkOptions<T extends object>(options: T, rules: Record<keyof T, Rule>): void {
  check("the options", options, OBJECT);
  checkKeys(options, Object.keys(rules));
  for (const key of Object.keys(rules) as (keyof T & string)[]) check(key, options[key], rules[key]);
}
