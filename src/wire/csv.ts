import { printable } from "./text.ts";

/** What starts a formula, also in full width, and after a separator of another locale's spreadsheet. */
const FORMULA = /(^|[,;])(?=[\s"]*[=+\-@\uff1d\uff0b\uff0d\uff20])/g;

/** RFC 4180. Text is made printable, and gets an apostrophe wherever a spreadsheet would start to run it. */
export function csv(rows: readonly (readonly (string | number | null)[])[]): string {
  return rows.map((row) => `${row.map(cellOf).join(",")}\r\n`).join("");
}

function cellOf(value: string | number | null): string {
  if (typeof value !== "string") return String(value ?? "");
  const text = printable(value).replace(FORMULA, "$1'");
  return /[",;]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}
