import { SocketAddress } from "node:net";
import { asBuffer, NO_BYTES, toHex } from "../../wire/bytes.ts";
import { MalformedError } from "../../wire/errors.ts";
import type { Decoded, Fields, Layout, Values } from "../../wire/fields.ts";
import { flag, layout, nested, text, u8, u16, u32 } from "../../wire/fields.ts";

/** Far above any name, URI or list of algorithms. Many descriptors can point at one object. */
const MAX_HEAP_OBJECT_BYTES = 4096;
const IP_ADDRESS_BYTES = 16;
const IPV4_MAPPED_PREFIX = "00000000000000000000ffff";
const TCP = 3;

export const StructureId = {
  control: 1,
  host: 2,
  hfi: 3,
  namespace: 4,
  security: 5,
  discovery: 6,
  hfiTransport: 7,
  namespaceExtension: 9,
  hfiExtension: 10,
} as const;

const referenceLayout = layout("a reference", 6, { offset: u32(0), length: u16(4) });
const listLayout = layout("a descriptor list", 8, { offset: u32(0), length: u16(4), count: u8(7) });
export type Reference = Decoded<typeof referenceLayout>;
export const reference = (offset: number) => nested(offset, referenceLayout);

/** The header, and the control descriptor that follows it. */
const headLayout = layout("an NBFT", 128, {
  signature: text(0, 4),
  length: u32(4),
  major: u8(8),
  heapOffset: u32(36),
  heapLength: u32(40),
  minor: u8(50),
  controlId: u8(64),
  controlValid: flag(u8(70), 0),
  host: reference(72),
  hfi: nested(80, listLayout),
  namespace: nested(88, listLayout),
  security: nested(96, listLayout),
  discovery: nested(104, listLayout),
});

/** A table whose header has been checked. Every read from it is bounded. */
export class Table {
  readonly #head: Decoded<typeof headLayout>;
  readonly #bytes: Uint8Array;

  constructor(bytes: Uint8Array) {
    const head = headLayout.decode(bytes);
    check(head.signature === "NBFT", "not an NBFT: the signature is wrong");
    check(
      head.length >= headLayout.size && head.length <= bytes.length,
      `the header gives a length of ${head.length} bytes, but there are ${bytes.length}`,
    );
    this.#head = head;
    this.#bytes = new Uint8Array(bytes.subarray(0, head.length));
    check(this.#bytes.reduce((sum, byte) => sum + byte, 0) % 256 === 0, "the checksum is wrong");
    check(head.major === 1 && head.minor <= 1, `revision ${head.major}.${head.minor} is not supported`);
    check(head.heapOffset + head.heapLength <= head.length, "the heap runs past the end of the table");
    check(head.controlId === StructureId.control && head.controlValid, "the control descriptor is not valid");
  }

  /** The descriptors of one kind that are marked valid. */
  descriptors<F extends Fields>(
    kind: "host" | "hfi" | "namespace" | "security" | "discovery",
    shape: Layout<F>,
  ): Values<F>[] {
    const { offset, length, count } = { count: 1, ...this.#head[kind] };
    check(
      count === 0 || (offset >= headLayout.size && offset + count * length <= this.#bytes.length),
      `${shape.name} lies outside the table`,
    );
    return Array.from({ length: count }, (_, index) => offset + index * length)
      .map((start) => descriptor(shape, StructureId[kind], this.#bytes.subarray(start, start + length)))
      .filter((values) => values !== undefined);
  }

  /** Empty where the table has no such object. */
  heap({ offset, length }: Reference, what: string): Uint8Array {
    if (length === 0) return NO_BYTES;
    const { heapOffset, heapLength } = this.#head;
    check(offset >= heapOffset && offset + length <= heapOffset + heapLength, `${what} lies outside the heap`);
    check(length <= MAX_HEAP_OBJECT_BYTES, `${what} is over the limit of ${MAX_HEAP_OBJECT_BYTES} bytes`);
    return this.#bytes.subarray(offset, offset + length);
  }

  optionalText(object: Reference, what: string): string | undefined {
    if (object.length === 0) return undefined;
    const [value = "", rest] = asBuffer(this.heap(object, what)).toString("utf8").split("\0");
    // Some firmware counts the terminator in the length, and some does not.
    check(rest !== undefined || this.#bytes[object.offset + object.length] === 0, `${what} is not terminated`);
    return value;
  }

  text(object: Reference, what: string): string {
    const value = this.optionalText(object, what);
    check(value !== undefined, `${what} is missing`);
    return value;
  }
}

/** Undefined where the descriptor is not marked valid. */
export function descriptor<F extends Fields>(shape: Layout<F>, id: number, bytes: Uint8Array): Values<F> | undefined {
  const values = shape.decode(bytes);
  if (!values.valid) return undefined;
  check(bytes[0] === id, `${shape.name} has structure id ${bytes[0]} instead of ${id}`);
  return values;
}

export function check(holds: boolean, otherwise: string): asserts holds {
  if (!holds) throw new MalformedError(otherwise);
}

export function transportName(type: number, what: string): "tcp" {
  check(type === TCP, `${what} has transport type ${type}, which is not TCP`);
  return "tcp";
}

export function ipText(bytes: Uint8Array): string {
  check(bytes.length >= IP_ADDRESS_BYTES, `an IP address needs ${IP_ADDRESS_BYTES} bytes, but has ${bytes.length}`);
  const digits = toHex(bytes.subarray(0, IP_ADDRESS_BYTES));
  if (digits.startsWith(IPV4_MAPPED_PREFIX)) return bytes.subarray(12, IP_ADDRESS_BYTES).join(".");
  return new SocketAddress({ family: "ipv6", address: digits.replace(/.{4}(?!$)/g, "$&:") }).address;
}
