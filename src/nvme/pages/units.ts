import { hexNumber, toHex } from "../../wire/bytes.ts";

/** As C's `%#x`, which nvme-cli uses: zero has no prefix. */
export function cHex(value: number | bigint): string {
  return Number(value) === 0 ? "0" : hexNumber(value);
}

/** A drive that has no such reading reports 0 K. */
export function celsiusOf(kelvin: number): number | null {
  return kelvin === 0 ? null : kelvin - 273;
}

export function temperatureText(kelvin: number): string {
  const celsius = celsiusOf(kelvin);
  return celsius === null ? "not reported" : `${celsius} °C (${kelvin} K, ${Math.trunc((celsius * 9) / 5) + 32} °F)`;
}

const SI_PREFIXES = ["", "k", "M", "G", "T", "P", "E", "Z", "Y", "R", "Q"];

/** `1.92 TB` */
export function sizeText(bytes: bigint): string {
  const power = Math.min(Math.floor((bytes.toString().length - 1) / 3), SI_PREFIXES.length - 1);
  const unit = 1000n ** BigInt(power);
  const hundredths = (bytes * 100n + unit / 2n) / unit;
  return `${hundredths / 100n}.${String(hundredths % 100n).padStart(2, "0")} ${SI_PREFIXES[power]}B`;
}

export const PowerScale = { notReported: 0, hundredMicrowatts: 1, tenMilliwatts: 2 } as const;

export function powerText(power: number, scale: number): string {
  if (scale === PowerScale.hundredMicrowatts) return `${(power / 10_000).toFixed(4)}W`;
  if (scale === PowerScale.tenMilliwatts) return `${(power / 100).toFixed(2)}W`;
  return scale === PowerScale.notReported ? "-" : "reserved";
}

export function uuidText(bytes: Uint8Array): string {
  return toHex(bytes).replace(/^(.{8})(.{4})(.{4})(.{4})/, "$1-$2-$3-$4-");
}
