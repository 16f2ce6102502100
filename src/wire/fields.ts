import { asBuffer } from "./bytes.ts";
import { MalformedError } from "./errors.ts";

/** One row of a layout. Spread it to add how it prints: `{ ...u16(0), label: "Vendor" }`. */
export interface Field<Value, Input = Value> {
  readonly offset: number;
  readonly size: number;
  read(bytes: Uint8Array): Value;
  write(bytes: Uint8Array, value: Input): void;
}

export type Fields = Record<string, Field<unknown, never>>;
export type Values<F extends Fields> = { [K in keyof F]: ReturnType<F[K]["read"]> };
export type Inputs<F extends Fields> = { [K in keyof F]?: Parameters<F[K]["write"]>[1] };

/** A fixed-size structure, declared once: its decoder, its encoder and its type all come from the table. */
export interface Layout<F extends Fields> {
  readonly name: string;
  readonly size: number;
  readonly fields: F;
  decode(bytes: Uint8Array): Values<F>;
  /** Fields that are left out are zero. */
  encode(values: Inputs<F>): Uint8Array;
}

export type Decoded<L> = L extends Layout<infer F> ? Values<F> : never;

export function layout<F extends Fields>(name: string, size: number, fields: F): Layout<F> {
  const rows = Object.entries(fields);
  return {
    name,
    size,
    fields,
    decode(bytes) {
      if (bytes.length < size) throw new MalformedError(`${name} needs ${size} bytes, but has ${bytes.length}`);
      const values: Record<string, unknown> = {};
      for (const [key, field] of rows) values[key] = field.read(bytes);
      return values as Values<F>;
    },
    encode(values) {
      const bytes = new Uint8Array(size);
      for (const [key, field] of rows) {
        if (values[key] !== undefined) field.write(bytes, values[key] as never);
      }
      return bytes;
    },
  };
}

/** Byte by byte: every packet passes through here, and a Buffer for each field would cost more than the rest. */
function unsigned(size: number): (offset: number) => Field<number> {
  const most = 2 ** (8 * size) - 1;
  const requireRoom = (bytes: Uint8Array, offset: number): void => {
    if (offset + size > bytes.length) throw new RangeError(`offset ${offset} lies outside ${bytes.length} bytes`);
  };
  return (offset) => ({
    offset,
    size,
    read(bytes) {
      requireRoom(bytes, offset);
      let value = 0;
      for (let at = offset + size - 1; at >= offset; at--) value = value * 0x100 + (bytes[at] ?? 0);
      return value;
    },
    write(bytes, value) {
      requireRoom(bytes, offset);
      if (value < 0 || value > most) throw new RangeError(`${value} does not fit in ${size} bytes`);
      for (let index = 0; index < size; index++) bytes[offset + index] = value >>> (8 * index);
    },
  });
}

export const u8 = unsigned(1);
export const u16 = unsigned(2);
export const u24 = unsigned(3);
export const u32 = unsigned(4);

/** An unsigned little-endian number of any width. */
export function wide(offset: number, size: number): Field<bigint> {
  return {
    offset,
    size,
    read: (bytes) => bytes.subarray(offset, offset + size).reduceRight((sum, byte) => (sum << 8n) | BigInt(byte), 0n),
    write(bytes, value) {
      if (BigInt.asUintN(8 * size, value) !== value) throw new RangeError(`${value} does not fit in ${size} bytes`);
      for (let index = 0; index < size; index++) bytes[offset + index] = Number((value >> BigInt(8 * index)) & 0xffn);
    },
  };
}

export const u64 = (offset: number): Field<bigint> => wide(offset, 8);
export const u128 = (offset: number): Field<bigint> => wide(offset, 16);

/** `width` bits of a number, from bit `low` up. Uses arithmetic, because JavaScript's shifts are signed. */
export function bits(whole: Field<number>, low: number, width: number): Field<number> {
  const [unit, range] = [2 ** low, 2 ** width];
  const read = (bytes: Uint8Array): number => Math.floor(whole.read(bytes) / unit) % range;
  return {
    offset: whole.offset,
    size: whole.size,
    read,
    write(bytes, value) {
      if (value < 0 || value >= range) throw new RangeError(`${value} does not fit in ${width} bits`);
      whole.write(bytes, whole.read(bytes) + (value - read(bytes)) * unit);
    },
  };
}

export function flag(whole: Field<number>, bit: number): Field<boolean> {
  const field = bits(whole, bit, 1);
  return { ...field, read: (bytes) => field.read(bytes) === 1, write: (bytes, on) => field.write(bytes, Number(on)) };
}

export function raw(offset: number, size: number): Field<Uint8Array> {
  return {
    offset,
    size,
    read: (bytes) => bytes.subarray(offset, offset + size),
    write(bytes, value) {
      if (value.length > size) throw new RangeError(`${value.length} bytes do not fit in ${size}`);
      bytes.set(value, offset);
    },
  };
}

/** Text up to the first NUL, with its trailing blanks. It is the drive's: print it through `printable`. */
export function text(offset: number, size: number, fill: " " | "\0" = " "): Field<string> {
  const field = raw(offset, size);
  return {
    offset,
    size,
    read: (bytes) => asBuffer(field.read(bytes)).toString("latin1").split("\0", 1)[0] ?? "",
    write: (bytes, value) => field.write(bytes, Buffer.from(value.padEnd(size, fill), "latin1")),
  };
}

export function nested<F extends Fields>(offset: number, inner: Layout<F>): Field<Values<F>, Inputs<F>> {
  return {
    offset,
    size: inner.size,
    read: (bytes) => inner.decode(bytes.subarray(offset)),
    write: (bytes, value) => bytes.set(inner.encode(value), offset),
  };
}

/** `count` items side by side: `array(200, 8, u16)`, or `array(2048, 32, (at) => nested(at, powerState))`. */
export function array<Value, Input>(
  offset: number,
  count: number,
  itemAt: (offset: number) => Field<Value, Input>,
): Field<Value[], readonly Input[]> {
  const stride = itemAt(offset).size;
  return {
    offset,
    size: stride * count,
    read: (bytes) => Array.from({ length: count }, (_, index) => itemAt(offset + index * stride).read(bytes)),
    write(bytes, values) {
      if (values.length > count) throw new RangeError(`${values.length} items do not fit in ${count}`);
      for (const [index, value] of values.entries()) itemAt(offset + index * stride).write(bytes, value);
    },
  };
}
