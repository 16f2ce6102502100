import { fromHex } from "../wire/bytes.ts";
import { InputError, MalformedError } from "../wire/errors.ts";

/** A value as it was typed: text, `true` for a switch, every use of a repeated flag, or a file's content. */
export type RawValue = string | true | readonly string[] | Uint8Array;
export type RawArguments = Readonly<Record<string, RawValue | undefined>>;

export interface Naming {
  help: string;
  /** nvme-cli's one-letter flag. */
  short?: string;
  /** Other long names, where nvme-cli's releases differ. */
  aliases?: readonly string[];
}

/** One flag. Its key in a table of parameters is its long name in camel case: `namespaceId` is `--namespace-id`. */
export interface Parameter<T> extends Naming {
  /** What the value is called in help. A switch has none. */
  placeholder?: string;
  choices?: readonly string[];
  repeats?: boolean;
  /** Set where the value names a file. Whoever takes the command line reads it, and passes on only its bytes. */
  fileLimit?: number;
  /** The value when the flag is left out. A flag without one is required. */
  fallback?: { value: T };
  /** Throws a MalformedError that says what the value should be. */
  parse(raw: RawValue): T;
}

export type Parameters = Record<string, Parameter<unknown>>;
export type Arguments<P extends Parameters> = { [K in keyof P]: ReturnType<P[K]["parse"]> };

export function flagOf(key: string): string {
  return `--${key.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}`;
}

export function parseArguments<P extends Parameters>(parameters: P, raw: RawArguments): Arguments<P> {
  const unknown = Object.keys(raw).find((key) => !Object.hasOwn(parameters, key));
  if (unknown !== undefined) throw new InputError("bad-argument", `unknown option ${flagOf(unknown)}`);
  const values = Object.entries(parameters).map(([key, parameter]) => [key, parseOne(key, parameter, raw[key])]);
  return Object.fromEntries(values) as Arguments<P>;
}

function parseOne(key: string, parameter: Parameter<unknown>, raw: RawValue | undefined): unknown {
  if (raw === undefined) {
    if (parameter.fallback) return parameter.fallback.value;
    throw new InputError("bad-argument", `${flagOf(key)} is required (${parameter.help})`);
  }
  try {
    return parameter.parse(raw);
  } catch (error) {
    if (!(error instanceof MalformedError)) throw error;
    const given = typeof raw === "string" ? ` "${raw.slice(0, 80)}"` : "";
    throw new InputError("bad-argument", `${flagOf(key)}${given}: ${error.message}`);
  }
}

export function withDefault<T>(parameter: Parameter<T>, value: T): Parameter<T> {
  return { ...parameter, fallback: { value } };
}

export function optional<T>(parameter: Parameter<T>): Parameter<T | undefined> {
  return withDefault<T | undefined>(parameter, undefined);
}

export function repeated<T>(parameter: Parameter<T>): Parameter<T[]> {
  const { fallback: _, ...rest } = parameter;
  return { ...rest, repeats: true, parse: (raw) => (Array.isArray(raw) ? raw : [raw]).map(parameter.parse) };
}

/** The base of every parameter that is typed as one word. */
export function word<T>(naming: Naming, placeholder: string, parse: (text: string) => T): Parameter<T> {
  return { ...naming, placeholder, parse: (raw) => (typeof raw === "string" ? parse(raw) : refuse("needs one value")) };
}

export function toggle(naming: Naming): Parameter<boolean> {
  return { ...naming, fallback: { value: false }, parse: (raw) => raw === true || refuse("takes no value") };
}

export function string(naming: Naming, placeholder: string): Parameter<string> {
  return word(naming, placeholder, (text) => text || refuse("must not be empty"));
}

export function integer(naming: Naming, max: number, min = 0): Parameter<number> {
  return word(naming, "NUM", (text) => Number(wholeNumber(text, BigInt(min), BigInt(max))));
}

export function integer64(naming: Naming): Parameter<bigint> {
  return word(naming, "NUM", (text) => wholeNumber(text, 0n, 2n ** 64n - 1n));
}

/** `1,2,0x10` */
export function integerList(naming: Naming, max: number, mostItems: number): Parameter<number[]> {
  return word(naming, "LIST", (text) => {
    const items = text.split(",");
    if (items.length > mostItems) refuse(`takes at most ${mostItems} numbers`);
    return items.map((item) => Number(wholeNumber(item.trim(), 0n, BigInt(max))));
  });
}

export function choice<const C extends string>(naming: Naming, choices: readonly C[]): Parameter<C> {
  const pick = (text: string): C =>
    choices.find((name) => name === text) ?? refuse(`must be one of ${choices.join(", ")}`);
  return { ...word(naming, "NAME", pick), choices };
}

export function hexBytes(naming: Naming, maxLength: number, minLength = 0): Parameter<Uint8Array> {
  return word(naming, "HEX", (text) => {
    const bytes = fromHex(text);
    if (bytes.length >= minLength && bytes.length <= maxLength) return bytes;
    const range = minLength === maxLength ? maxLength : `${minLength} to ${maxLength}`;
    return refuse(`must be ${range} bytes, not ${bytes.length}`);
  });
}

export function fileContent(naming: Naming, maxBytes: number): Parameter<Uint8Array> {
  return {
    ...naming,
    placeholder: "FILE",
    fileLimit: maxBytes,
    parse: (raw) =>
      raw instanceof Uint8Array && raw.length <= maxBytes ? raw : refuse(`needs a file of at most ${maxBytes} bytes`),
  };
}

function wholeNumber(text: string, min: bigint, max: bigint): bigint {
  // nvme-cli reads 010 as octal 8. Guessing either way could pick the wrong namespace.
  if (/^0\d+$/.test(text)) refuse("a leading zero is ambiguous: write it in decimal, or in hexadecimal with 0x");
  const value = /^(\d{1,20}|0x[0-9a-f]{1,16})$/i.test(text) ? BigInt(text) : undefined;
  return value !== undefined && value >= min && value <= max ? value : refuse(`must be a number from ${min} to ${max}`);
}

function refuse(why: string): never {
  throw new MalformedError(why);
}
