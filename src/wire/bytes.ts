import { MalformedError } from "./errors.ts";

export const NO_BYTES: Uint8Array = new Uint8Array(0);

export function concat(...parts: readonly Uint8Array[]): Uint8Array {
  const whole = new Uint8Array(parts.reduce((sum, part) => sum + part.length, 0));
  let offset = 0;
  for (const part of parts) {
    whole.set(part, offset);
    offset += part.length;
  }
  return whole;
}

/** Not constant-time: compare secrets with `timingSafeEqual`. */
export function equalBytes(a: Uint8Array, b: Uint8Array): boolean {
  return Buffer.compare(a, b) === 0;
}

export function isZero(bytes: Uint8Array): boolean {
  return bytes.every((byte) => byte === 0);
}

export function alignUp(length: number, unit: number): number {
  return Math.ceil(length / unit) * unit;
}

/** Adds zeros up to `length`. Longer input is returned as it is. */
export function padTo(bytes: Uint8Array, length: number): Uint8Array {
  return bytes.length >= length ? bytes : concat(bytes, new Uint8Array(length - bytes.length));
}

/** A Buffer over the same memory. */
export function asBuffer(bytes: Uint8Array): Buffer {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}

export function toHex(bytes: Uint8Array): string {
  return asBuffer(bytes).toString("hex");
}

/** Takes hex as people write it: either case, with `0x`, colons or white space. */
export function fromHex(text: string): Uint8Array {
  const digits = text.trim().replace(/^0x/i, "").replace(/[\s:]/g, "");
  if (/[^0-9a-f]/i.test(digits)) throw new MalformedError("not hexadecimal");
  if (digits.length % 2 !== 0) throw new MalformedError("an odd number of hexadecimal digits");
  return new Uint8Array(Buffer.from(digits, "hex"));
}

export function toBase64(bytes: Uint8Array): string {
  return asBuffer(bytes).toString("base64");
}

/** Unlike Buffer.from, refuses stray characters instead of skipping them. */
export function fromBase64(text: string): Uint8Array {
  const bytes = Buffer.from(text, "base64");
  // Encoding again is quicker than a search for strays, and nearly all text is spelled just so.
  if (bytes.toString("base64") === text) return new Uint8Array(bytes);
  const digits = text.replace(/\s/g, "").replace(/={1,2}$/, "");
  if (/[^A-Za-z0-9+/]/.test(digits) || digits.length % 4 === 1) throw new MalformedError("not base64");
  return new Uint8Array(Buffer.from(digits, "base64"));
}

/** `0x1f`, padded to `digits`. */
export function hexNumber(value: number | bigint, digits = 1): string {
  return `0x${hexDigits(value, digits)}`;
}

/** `1f`, padded to `digits`. */
export function hexDigits(value: number | bigint, digits: number): string {
  return value.toString(16).padStart(digits, "0");
}
