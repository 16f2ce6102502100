/** Appends fields in order, little-endian unless named otherwise. A value that does not fit is a RangeError. */
export class Writer {
  #buffer = new Uint8Array(64);
  #length = 0;

  get length(): number {
    return this.#length;
  }

  bytes(bytes: Uint8Array): this {
    const start = this.#extend(bytes.length);
    this.#buffer.set(bytes, start);
    return this;
  }

  zeros(count: number): this {
    this.#extend(count);
    return this;
  }

  u8(value: number): this {
    return this.#unsigned(value, 1);
  }

  u16(value: number): this {
    return this.#unsigned(value, 2);
  }

  u24(value: number): this {
    return this.#unsigned(value, 3);
  }

  u32(value: number): this {
    return this.#unsigned(value, 4);
  }

  u64(value: bigint): this {
    return this.u32(Number(value & 0xffff_ffffn)).u32(Number(value >> 32n));
  }

  u16be(value: number): this {
    return this.u8(Math.floor(value / 0x100)).u8(value % 0x100);
  }

  u32be(value: number): this {
    return this.u16be(Math.floor(value / 0x10000)).u16be(value % 0x10000);
  }

  finish(): Uint8Array {
    return this.#buffer.slice(0, this.#length);
  }

  #unsigned(value: number, size: number): this {
    if (!Number.isInteger(value) || value < 0 || value >= 2 ** (8 * size)) {
      throw new RangeError(`${value} does not fit in ${size} unsigned byte(s)`);
    }
    const start = this.#extend(size);
    for (let index = 0; index < size; index++) this.#buffer[start + index] = value >>> (8 * index);
    return this;
  }

  #extend(count: number): number {
    const start = this.#length;
    this.#length += count;
    if (this.#length > this.#buffer.length) {
      const larger = new Uint8Array(Math.max(this.#length, 2 * this.#buffer.length));
      larger.set(this.#buffer);
      this.#buffer = larger;
    }
    return start;
  }
}
