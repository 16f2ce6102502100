import { type Document, isMap, isNode, isScalar, isSeq, LineCounter, parseDocument } from "yaml";
import * as z from "zod/mini";
import { InputError, messageOf } from "./errors.ts";
import { readTextFile } from "./files.ts";
import { closestWord } from "./spelling.ts";
import { printable } from "./text.ts";

const MAX_FILE_BYTES = 1024 * 1024;
const MAX_ALIASES = 100;
const MAX_FAULTS_SHOWN = 50;

type Path = readonly PropertyKey[];

interface Fault {
  offset: number;
  text: string;
}

/**
 * Reads a YAML or JSON file against a schema. One InputError with the given code lists every fault, each with its
 * line. Build the schema from `z.strictObject`, so that a misspelt key is a fault too.
 */
export function readYamlFile<Schema extends z.core.$ZodType>(
  path: string,
  schema: Schema,
  code: string,
): z.output<Schema> {
  const lineCounter = new LineCounter();
  const document = parseDocument(readTextFile(path, MAX_FILE_BYTES), {
    lineCounter,
    prettyErrors: false,
    logLevel: "error",
  });
  const refusal = (faults: Fault[]) => {
    const lines = faults
      .sort((a, b) => a.offset - b.offset)
      .slice(0, MAX_FAULTS_SHOWN)
      .map(({ offset, text }) => printable(`${path}:${Math.max(1, lineCounter.linePos(offset).line)}: ${text}`));
    if (faults.length > lines.length) lines.push(`and ${faults.length - lines.length} more`);
    return new InputError(code, lines.join("\n"));
  };

  const syntax = [...document.errors, ...document.warnings];
  if (syntax.length > 0) throw refusal(syntax.map(({ pos, message }) => ({ offset: pos[0], text: message })));
  let value: unknown;
  try {
    value = document.toJS({ maxAliasCount: MAX_ALIASES }) ?? {};
  } catch (error) {
    throw refusal([{ offset: 0, text: messageOf(error) }]);
  }

  const result = z.safeParse(schema, value, { error: describe });
  if (result.success) return result.data;
  throw refusal(result.error.issues.flatMap((issue) => faultsOf(issue, document)));
}

function faultsOf(issue: z.core.$ZodIssue, document: Document): Fault[] {
  const at = (path: Path, message: string) => ({
    offset: offsetOf(document, path),
    text: path.length > 0 ? `${spell(path)}: ${message}` : message,
  });
  if (issue.code !== "unrecognized_keys") return [at(issue.path, issue.message)];
  // Only `describe` sees the schema, so it passes the known keys on as the message.
  const known = issue.message.split(", ");
  return issue.keys.map((key) => {
    const closest = closestWord(key, known);
    const advice = closest ? `did you mean "${closest}"?` : `the keys here are ${issue.message}`;
    return at([...issue.path, key], `unknown key; ${advice}`);
  });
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

/** Words for the faults to which the schema gives none. */
function describe(issue: z.core.$ZodRawIssue): string {
  if (issue.input === undefined) return "is required";
  switch (issue.code) {
    case "unrecognized_keys":
      return Object.keys((issue.inst as z.core.$ZodObject)._zod.def.shape).join(", ");
    case "invalid_type": {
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
