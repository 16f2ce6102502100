import { cHex } from "./units.ts";

/** Some bits of a number, and what their value means. */
export interface BitField {
  high: number;
  low: number;
  describe(value: number): string;
}

export function amount(high: number, low: number, name: string, show: (value: number) => string = String): BitField {
  return { high, low, describe: (value) => `${name}: ${show(value)}` };
}

/** `meanings` is indexed by value. Values past its end are reserved. */
export function choice(high: number, low: number, name: string, meanings: readonly string[]): BitField {
  return amount(high, low, name, (value) => meanings[value] ?? "reserved");
}

export function either(bit: number, name: string, whenClear = "no", whenSet = "yes"): BitField {
  return choice(bit, bit, name, [whenClear, whenSet]);
}

/** Capabilities of one bit each, from bit `first` up. */
export function supports(first: number, ...names: readonly string[]): BitField[] {
  return names.map((name, index) => either(first + index, name, "not supported", "supported"));
}

/** A line for each part from the top bit down, then a blank one. Reserved bits show only where some are set. */
export function explainBits(value: number, width: number, parts: readonly BitField[]): string[] {
  const cut = (high: number, low: number): number => Math.floor(value / 2 ** low) % 2 ** (high - low + 1);
  const line = (high: number, low: number, meaning: string): string =>
    `  [${high}:${low}] : ${cHex(cut(high, low))}\t${meaning}`;
  const reserved = (high: number, low: number): string[] => (cut(high, low) === 0 ? [] : [line(high, low, "Reserved")]);

  const lines: string[] = [];
  let top = width - 1;
  for (const { high, low, describe } of [...parts].sort((a, b) => b.low - a.low)) {
    lines.push(...reserved(top, high + 1), line(high, low, describe(cut(high, low))));
    top = low - 1;
  }
  return [...lines, ...reserved(top, 0), ""];
}
