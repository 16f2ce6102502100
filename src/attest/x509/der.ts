import { MalformedError } from "../../wire/errors.ts";
import { Reader } from "../../wire/reader.ts";

export const DER_SEQUENCE = 0x30;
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
  if (sequence?.tag !== DER_SEQUENCE) throw new MalformedError(`${what} is not a DER sequence`);
  return splitDer(sequence.content, what, maxCount);
}

function readLength(reader: Reader, what: string): number {
  const first = reader.u8();
  if (first < 0x80) return first;
  const size = first - 0x80;
  if (size === 0 || size > MAX_LENGTH_BYTES) throw new MalformedError(`${what} is not DER`);
  return reader.bytes(size).reduce((length, byte) => length * 0x100 + byte, 0);
}
