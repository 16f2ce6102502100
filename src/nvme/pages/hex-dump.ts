import { asBuffer, equalBytes, hexDigits, toHex } from "../../wire/bytes.ts";

const WIDTH = 16;

/** In nvme-cli's layout: a `*` stands for lines that repeat the one above. */
export function hexDump(bytes: Uint8Array): string {
  const columns = Array.from({ length: WIDTH }, (_, column) => column.toString(16).padStart(3));
  const lines = [`     ${columns.join("")}`];
  for (let offset = 0; offset < bytes.length; offset += WIDTH) {
    const row = bytes.subarray(offset, offset + WIDTH);
    const repeats = offset > 0 && equalBytes(row, bytes.subarray(offset - WIDTH, offset));
    if (!repeats) lines.push(dumpLine(offset, row));
    else if (lines.at(-1) !== "*") lines.push("*");
  }
  if (lines.at(-1) === "*") lines.push(address(bytes.length));
  return lines.join("\n");
}

function dumpLine(offset: number, row: Uint8Array): string {
  const digits = toHex(row).replace(/../g, " $&");
  const characters = asBuffer(row).toString("latin1");
  return `${address(offset)}${digits.padEnd(3 * WIDTH)} "${characters.replace(/[^!-~]/g, ".")}"`;
}

function address(offset: number): string {
  return `${hexDigits(offset, 4)}:`;
}
