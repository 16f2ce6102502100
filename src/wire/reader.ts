import { MalformedError } from "./errors.ts";

/** Reads fields in order, little-endian unless named otherwise, and never past the end. */
export class Reader {
  readonly #bytes: Uint8Array;
  readonly #what: string;
  #offset = 0;

  /** `what` names the structure in errors. */
  constructor(bytes: Uint8Array, what: string) {
    this.#bytes = bytes;
    this.#what = what;
  }

  get offset(): number {
    return this.#offset;
  }

  get remaining(): number {
    return this.#bytes.length - this.#offset;
  }

  /** A view of the input, not a copy. */
  bytes(length: number): Uint8Array {
    const start = this.#advance(length);
    return this.#bytes.subarray(start, this.#offset);
  }

  skip(length: number): this {
    this.#advance(length);
    return this;
  }

  rest(): Uint8Array {
    return this.bytes(this.remaining);
  }

  /** Everything read so far. */
  consumed(): Uint8Array {
    return this.#bytes.subarray(0, this.#offset);
  }

  u8(): number {
    return this.#unsigned(1);
  }

  u16(): number {
    return this.#unsigned(2);
  }

  u24(): number {
    return this.#unsigned(3);
  }

  u32(): number {
    return this.#unsigned(4);
  }

  u64(): bigint {
    return BigInt(this.u32()) | (BigInt(this.u32()) << 32n);
  }

  u16be(): number {
    return this.u8() * 0x100 + this.u8();
  }

  u32be(): number {
    return this.u16be() * 0x10000 + this.u16be();
  }

  #unsigned(size: number): number {
    const start = this.#advance(size);
    let value = 0;
    for (let at = start + size - 1; at >= start; at--) value = value * 0x100 + (this.#bytes[at] ?? 0);
    return value;
  }

  #advance(length: number): number {
    const start = this.#offset;
    if (!Number.isInteger(length) || length < 0) {
      throw new MalformedError(`${this.#what} has an impossible length (${length}) at offset ${start}`);
    }
    if (length > this.remaining) {
      throw new MalformedError(
        `${this.#what} is cut short: it has ${this.#bytes.length} bytes and needs at least ${start + length}`,
      );
    }
    this.#offset += length;
    return start;
  }
}
