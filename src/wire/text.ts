import { MalformedError } from "./errors.ts";

const UNPRINTABLE = /[\p{Cc}\p{Cf}\p{Zl}\p{Zp}]/gu;

/** One line of someone else's text, made safe for a terminal: control and format characters become escapes. */
export function printable(text: string): string {
  return text.replace(UNPRINTABLE, (character) => {
    const code = character.codePointAt(0) ?? 0;
    return code < 0x100 ? `\\x${code.toString(16).padStart(2, "0")}` : `\\u{${code.toString(16)}}`;
  });
}

/** As `printable`, for our own layout: line feeds and tabs stay. */
export function printableLines(text: string): string {
  return text.replace(/[^\n\t]+/g, printable);
}

/** Decodes a text file as people save it: UTF-8 or UTF-16, with or without a byte-order mark, any line ending. */
export function decodeText(bytes: Uint8Array): string {
  const encoding = encodingOf(bytes);
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes).replace(/\r\n?/g, "\n");
  } catch (cause) {
    throw new MalformedError(`not valid ${encoding.toUpperCase()} text`, { cause, hint: "Save the file as UTF-8." });
  }
}

function encodingOf([first, second]: Uint8Array): string {
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return "utf-16le";
  if ((first === 0xfe && second === 0xff) || (first === 0 && second)) return "utf-16be";
  return "utf-8";
}

/** Quoted for a POSIX shell, where it needs that. */
export function shellWord(word: string): string {
  return /^[\w./:-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}

/** For sorting: by code unit, so the same in every locale. */
export function byText(one: string, other: string): number {
  return one < other ? -1 : Number(one > other);
}

/** For sorting names with numbers in them: `nvme2` before `nvme10`. */
export function byNumberedName(one: string, other: string): number {
  return one.localeCompare(other, "en", { numeric: true });
}
