import { fromBase64 } from "../../wire/bytes.ts";
import { MalformedError } from "../../wire/errors.ts";
import { hasTooManyItems, MAX_JSON_ITEMS } from "../../wire/json-limits.ts";
import { decodeText } from "../../wire/text.ts";
import { MAX_EVIDENCE_BYTES } from "../evidence.ts";

const MAX_TEXT_CHARACTERS = 256;

/** Undefined for a file that does not even start as a JSON object. */
export function jsonObjectIn(bytes: Uint8Array): Record<string, unknown> | undefined {
  let text: string;
  try {
    text = decodeText(bytes);
  } catch {
    return undefined;
  }
  if (!text.trimStart().startsWith("{")) return undefined;
  if (hasTooManyItems(text)) throw new MalformedError(`it has more than ${MAX_JSON_ITEMS} JSON values`);
  try {
    return JSON.parse(text);
  } catch (cause) {
    throw new MalformedError("not valid JSON", { cause, hint: "Check that the file was saved whole." });
  }
}

export function objectAt(value: unknown, where: string): Record<string, unknown> {
  if (typeof value !== "object" || value === null || Array.isArray(value)) {
    throw new MalformedError(`${where} is not a JSON object`);
  }
  return value as Record<string, unknown>;
}

export function textAt(value: unknown, where: string, maxLength = MAX_TEXT_CHARACTERS): string {
  if (typeof value !== "string") throw new MalformedError(`${where} is missing or is not text`);
  if (value.length > maxLength) throw new MalformedError(`${where} is over the limit of ${maxLength} characters`);
  return value;
}

export function base64At(value: unknown, where: string): Uint8Array {
  const text = textAt(value, where, MAX_EVIDENCE_BYTES);
  try {
    return fromBase64(text);
  } catch (cause) {
    throw new MalformedError(`${where} is not base64`, { cause });
  }
}
