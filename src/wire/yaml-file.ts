import { dirname, resolve } from "node:path";
import { type Document, isMap, isNode, isScalar, isSeq, LineCounter, parseDocument } from "yaml";
import * as z from "zod/mini";
import { InputError, messageOf } from "./errors.ts";
import { readTextFile } from "./files.ts";
import { withoutLogins } from "./secrets.ts";
import { closestWord } from "./spelling.ts";
import { printable } from "./text.ts";
import { excessIn } from "./yaml-limits.ts";
import { type Fault, mendSpaces } from "./yaml-spaces.ts";

const MAX_FILE_BYTES = 1024 * 1024;
const MAX_ALIASES = 100;
const MAX_FAULTS_SHOWN = 50;

type Path = readonly PropertyKey[];
type Schema = z.core.$ZodType;

/**
 * Reads a YAML or JSON file against a schema. One InputError with the given code lists every fault, each with its
 * line. Build the schema from `z.strictObject`, so that a misspelt key is a fault too.
 */
export function readYamlFile<S extends Schema>(path: string, schema: S, code: string): z.output<S> {
  const file = new YamlFile(path, code);
  return file.accept(file.parse(schema));
}

/** A file whose faults are gathered in several steps, such as reading the files that it names. */
export class YamlFile {
  /** Where its relative paths start. */
  readonly folder: string;
  readonly #path: string;
  readonly #code: string;
  readonly #lines = new LineCounter();
  readonly #faults: Fault[];
  readonly #document: Document;
  readonly #value: unknown;

  /** Throws at once if the syntax is too broken to go on. `prepare` may change values before they are taken. */
  constructor(path: string, code: string, prepare?: (document: Document) => void) {
    this.folder = dirname(resolve(path));
    this.#path = path;
    this.#code = code;
    const { text, faults } = mendSpaces(readTextFile(path, MAX_FILE_BYTES));
    const excess = excessIn(text);
    if (excess) {
      const line = text.slice(0, excess.offset).split("\n").length;
      throw new InputError(code, printable(`${path}:${line}: ${excess.text}`));
    }
    this.#faults = faults;
    this.#document = parseDocument(text, { lineCounter: this.#lines, prettyErrors: false, logLevel: "error" });
    const syntax = [...this.#document.errors, ...this.#document.warnings];
    for (const { pos, message } of syntax) this.#faults.push({ offset: pos[0], text: message });
    if (syntax.some(({ code }) => code !== "DUPLICATE_KEY")) throw this.#refusal();
    prepare?.(this.#document);
    try {
      this.#value = this.#document.toJS({ maxAliasCount: MAX_ALIASES }) ?? {};
    } catch (error) {
      this.note([], messageOf(error));
      throw this.#refusal();
    }
  }

  /** Notes every fault against the schema. */
  parse<S extends Schema>(schema: S): z.output<S> | undefined {
    const result = z.safeParse(schema, this.#value, { error: describe });
    for (const issue of result.error?.issues ?? []) this.#noteIssue(issue);
    return result.data;
  }

  /** One value, if it is right in itself, however wrong the rest is. Notes nothing. */
  peek<S extends Schema>(path: Path, schema: S): z.output<S> | undefined {
    const value = path.reduce((parent, step) => Object(parent)[step], this.#value);
    return z.safeParse(schema, value).data;
  }

  /** Notes an InputError from `load` as a fault of the value at `path`. */
  async attempt<T>(path: Path, load: () => T | Promise<T>): Promise<T | undefined> {
    try {
      return await load();
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      const lines = error.hint ? `${error.message}. ${error.hint}` : error.message;
      for (const line of lines.split("\n")) this.note(path, line);
      return undefined;
    }
  }

  note(path: Path, message: string): void {
    const text = path.length > 0 ? `${spell(path)}: ${message}` : message;
    this.#faults.push({ offset: offsetOf(this.#document, path), text });
  }

  /** Gives the result back, unless a fault was noted. */
  accept<T>(result: T | undefined): T {
    if (this.#faults.length > 0 || result === undefined) throw this.#refusal();
    return result;
  }

  #noteIssue(issue: z.core.$ZodIssue): void {
    if (issue.code !== "unrecognized_keys") {
      this.note(issue.path, issue.message);
      return;
    }
    // Only `describe` sees the schema, so it passes the known keys on as the message.
    const known = issue.message.split(", ");
    for (const key of issue.keys) {
      const closest = closestWord(key, known) ?? known.find((word) => isStartOf(key, word));
      const advice = closest ? `did you mean "${closest}"?` : `the keys here are ${issue.message}`;
      this.note([...issue.path, key], `unknown key; ${advice}`);
    }
  }

  #refusal(): InputError {
    const lines = this.#faults
      .sort((a, b) => a.offset - b.offset)
      .slice(0, MAX_FAULTS_SHOWN)
      .map(({ offset, text }) => `${this.#path}:${Math.max(1, this.#lines.linePos(offset).line)}: ${text}`);
    if (this.#faults.length > lines.length) lines.push(`and ${this.#faults.length - lines.length} more`);
    return new InputError(this.#code, lines.map((line) => printable(withoutLogins(line))).join("\n"));
  }
}

/** As `password` is of `passwordFile`. */
function isStartOf(typed: string, word: string): boolean {
  return typed.length >= 3 && word.toLowerCase().startsWith(typed.toLowerCase());
}

const KINDS: Record<string, string> = {
  object: "keys with values",
  record: "keys with values",
  array: "a list",
  string: "text",
  number: "a number",
  int: "a whole number",
  boolean: "true or false",
};

const WHEN_EMPTY: Record<string, string> = {
  object: "its keys go on the lines below it, indented with spaces",
  array: 'its items go on the lines below it, each after "- "',
};

/** Words for the faults to which the schema gives none. */
function describe(issue: z.core.$ZodRawIssue): string {
  if (issue.input === undefined) return "is required";
  switch (issue.code) {
    case "unrecognized_keys":
      return Object.keys((issue.inst as z.core.$ZodObject)._zod.def.shape).join(", ");
    case "invalid_type": {
      if (issue.input === null) return `is empty; ${WHEN_EMPTY[issue.expected] ?? "give it a value"}`;
      const needsQuotes = issue.expected === "string" && typeof issue.input !== "object";
      return `must be ${KINDS[issue.expected] ?? issue.expected}${needsQuotes ? "; put it in quotes" : ""}`;
    }
    case "invalid_value":
      return `must be ${issue.values.map(String).join(" or ")}`;
    case "too_small":
      return issue.origin !== "number" && issue.minimum === 1
        ? "must not be empty"
        : `is under the minimum of ${issue.minimum}`;
    case "too_big":
      return `is over the limit of ${issue.maximum}`;
    default:
      return "is not valid";
  }
}

function spell(path: Path): string {
  return path.map((step, i) => (typeof step === "number" ? `[${step}]` : `${i ? "." : ""}${String(step)}`)).join("");
}

/** Where a key or item is written, or else its nearest parent. */
function offsetOf(document: Document, path: Path): number {
  let node: unknown = document.contents;
  let offset = 0;
  for (const step of path) {
    const pair = isMap(node)
      ? node.items.find(({ key }) => isScalar(key) && String(key.value) === String(step))
      : undefined;
    node = isSeq(node) ? node.items[Number(step)] : pair?.value;
    const written = pair?.key ?? node;
    if (!isNode(written)) break;
    offset = written.range?.[0] ?? offset;
  }
  return offset;
}
