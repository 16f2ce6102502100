import { InputError } from "../wire/errors.ts";

/** The name of an argument, its value, its lowest bit and its width. */
type Part = readonly [name: string, value: number | boolean | undefined, low: number, width: number];

/** Packs a command dword. A value that is too wide is refused, since it would spill into the next field. */
export function dword(...parts: readonly Part[]): number {
  return parts.reduce((sum, [name, given, low, width]) => {
    const value = Number(given ?? 0);
    if (!Number.isInteger(value) || value < 0 || value >= 2 ** width) {
      throw new InputError("bad-argument", `${name} must be a whole number from 0 to ${2 ** width - 1}, not ${value}`);
    }
    return sum + value * 2 ** low;
  }, 0);
}

/** The low and the high dword of a 64-bit argument. */
export function dwordPair(name: string, value: bigint): [low: number, high: number] {
  if (BigInt.asUintN(64, value) !== value) {
    throw new InputError("bad-argument", `${name} must be from 0 to ${2n ** 64n - 1n}, not ${value}`);
  }
  return [Number(value & 0xffff_ffffn), Number(value >> 32n)];
}
