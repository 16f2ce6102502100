// JSON for values that hold bigints and byte arrays: `{ "$bigint": "1" }` and `{ "$bytes": "<base64>" }`.
// A value's own key that starts with `$` gets a second one.

import { fromBase64, toBase64 } from "../../wire/bytes.ts";
import { MalformedError } from "../../wire/errors.ts";
import { hasTooManyItems } from "../../wire/json-limits.ts";

const MAX_DEPTH = 64;
/** The manifest of the largest image has 512. */
const MAX_COMMAND_ITEMS = 4096;

export function encodeValue(value: unknown): unknown {
  if (typeof value === "bigint") return { $bigint: value.toString() };
  if (typeof value !== "object" || value === null) return value;
  if (value instanceof Uint8Array) return { $bytes: toBase64(value) };
  if (Array.isArray(value)) return value.map(encodeValue);
  const kind = Object.prototype.toString.call(value);
  if (kind !== "[object Object]") throw new TypeError(`${kind} cannot cross the broker`);
  return Object.fromEntries(
    Object.entries(value).map(([key, item]) => [key.replace(/^\$/, "$$$$"), encodeValue(item)]),
  );
}

export function decodeValue(value: unknown, depth = 0): unknown {
  if (typeof value !== "object" || value === null) return value;
  if (depth > MAX_DEPTH) throw new MalformedError(`a value is nested more than ${MAX_DEPTH} deep`);
  if (Array.isArray(value)) return value.map((item) => decodeValue(item, depth + 1));
  if ("$bytes" in value && typeof value.$bytes === "string") return fromBase64(value.$bytes);
  if ("$bigint" in value && typeof value.$bigint === "string" && /^-?\d{1,400}$/.test(value.$bigint)) {
    return BigInt(value.$bigint);
  }
  const entries = Object.entries(value).map(([key, item]) => {
    if (/^\$(?!\$)/.test(key)) throw new MalformedError(`a value has a wrong ${key.slice(0, 20)}`);
    return [key.replace(/^\$/, ""), decodeValue(item, depth + 1)];
  });
  return Object.fromEntries(entries);
}

/** Undefined unless it is JSON in UTF-8. */
export function jsonIn(bytes: Uint8Array, maxItems = MAX_COMMAND_ITEMS): unknown {
  try {
    const json = new TextDecoder("utf-8", { fatal: true }).decode(bytes);
    return hasTooManyItems(json, maxItems) ? undefined : JSON.parse(json);
  } catch {
    return undefined;
  }
}
