import { asBuffer, fromBase64 } from "../../wire/bytes.ts";
import { MalformedError, messageOf } from "../../wire/errors.ts";
import { hasTooManyItems, MAX_JSON_ITEMS } from "../../wire/json-limits.ts";
import { decodeText } from "../../wire/text.ts";
import { MAX_EVIDENCE_BYTES } from "../evidence.ts";

const MAX_TEXT_CHARACTERS = 256;
/** Hex is valid base64 too, and its bytes would be held against the drive. No SPDM message's base64 starts with 1. */
const SPDM_IN_HEX = /^1[0-9a-f: ]{7,}$/i;
/** Over bytes read as Latin-1: any byte-order mark, white space in UTF-8 or UTF-16, and a brace. */
const JSON_START = /^(\xef\xbb\xbf|\xff\xfe|\xfe\xff)?[\s\0]*\{/;

/** Undefined for a file that does not even start as a JSON object. */
export function jsonObjectIn(bytes: Uint8Array): Record<string, unknown> | undefined {
  let text: string;
  try {
    text = decodeText(bytes);
  } catch (error) {
    // DER is no text either, so the encoding is at fault only where the file starts as JSON.
    if (JSON_START.test(asBuffer(bytes).toString("latin1", 0, 256))) throw error;
    return undefined;
  }
  if (!text.trimStart().startsWith("{")) return undefined;
  if (hasTooManyItems(text)) throw new MalformedError(`it has more than ${MAX_JSON_ITEMS} JSON values`);
  try {
    return JSON.parse(text);
  } catch (cause) {
    throw new MalformedError(`not valid JSON${placeOfFault(text, cause)}`, {
      cause,
      hint: "Check that the file was saved whole. JSON takes no comments, and no comma before a closing bracket.",
    });
  }
}

/** The parser's own message may quote the file, so only its position is taken. */
function placeOfFault(text: string, error: unknown): string {
  const position = / at position (\d+)/.exec(messageOf(error))?.[1];
  return position ? ` at line ${text.slice(0, Number(position)).replace(/[^\n]+/g, "").length + 1}` : "";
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
  if (SPDM_IN_HEX.test(text)) throw new MalformedError(`${where} is hexadecimal, and must be base64`);
  try {
    return fromBase64(text);
  } catch (cause) {
    throw new MalformedError(`${where} is not base64`, { cause });
  }
}
