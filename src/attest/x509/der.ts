import { MalformedError } from "../../wire/errors.ts";
import { Reader } from "../../wire/reader.ts";

export const Tag = {
  boolean: 0x01,
  integer: 0x02,
  bitString: 0x03,
  octetString: 0x04,
  oid: 0x06,
  utf8String: 0x0c,
  utcTime: 0x17,
  generalizedTime: 0x18,
  sequence: 0x30,
  implicit0: 0x80,
  explicit0: 0xa0,
} as const;
const MAX_OID_BYTES = 64;
const MAX_LENGTH_BYTES = 3;

export interface DerElement {
  tag: number;
  /** With its tag and length. */
  whole: Uint8Array;
  content: Uint8Array;
}

/** Cuts DER elements that lie side by side. Signatures are over these original bytes, never over a re-encoding. */
export function splitDer(bytes: Uint8Array, what: string, maxCount: number): DerElement[] {
  const reader = new Reader(bytes, what);
  const elements: DerElement[] = [];
  while (reader.remaining > 0) {
    if (elements.length === maxCount) throw new MalformedError(`${what} has more than ${maxCount} parts`);
    const start = reader.offset;
    const tag = reader.u8();
    const content = reader.bytes(readLength(reader, what));
    elements.push({ tag, content, whole: bytes.subarray(start, reader.offset) });
  }
  return elements;
}

/** The members of the one SEQUENCE that fills `bytes`. */
export function sequenceMembers(bytes: Uint8Array, what: string, maxCount: number): DerElement[] {
  const [sequence] = splitDer(bytes, what, 1);
  if (sequence?.tag !== Tag.sequence) throw new MalformedError(`${what} is not a DER sequence`);
  return splitDer(sequence.content, what, maxCount);
}

/** In dotted form. */
export function oidOf(element: DerElement | undefined): string {
  if (element?.tag !== Tag.oid || element.content.length > MAX_OID_BYTES || (element.content.at(-1) ?? 0x80) >= 0x80) {
    throw new MalformedError("an object identifier is missing or damaged");
  }
  const arcs: bigint[] = [];
  let arc = 0n;
  for (const byte of element.content) {
    arc = (arc << 7n) | BigInt(byte & 0x7f);
    if (byte >= 0x80) continue;
    arcs.push(arc);
    arc = 0n;
  }
  const [joined = 0n, ...rest] = arcs;
  const first = joined < 80n ? joined / 40n : 2n;
  return [first, joined - first * 40n, ...rest].join(".");
}

/** For content that only describes: what does not have the expected form says nothing. */
export function unlessMalformed<T>(decode: () => T[]): T[] {
  try {
    return decode();
  } catch (error) {
    if (error instanceof MalformedError) return [];
    throw error;
  }
}

function readLength(reader: Reader, what: string): number {
  const first = reader.u8();
  if (first < 0x80) return first;
  const size = first - 0x80;
  if (size === 0 || size > MAX_LENGTH_BYTES) throw new MalformedError(`${what} is not DER`);
  return reader.bytes(size).reduce((length, byte) => length * 0x100 + byte, 0);
}
