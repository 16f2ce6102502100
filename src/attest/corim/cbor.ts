import { Tagged, Tokenizer, Type } from "cborg";
import { MalformedError, messageOf } from "../../wire/errors.ts";

const MAX_DEPTH = 32;
const MAX_ITEMS = 100_000;
const BREAK = Symbol("break");

export type CborMap = ReadonlyMap<unknown, unknown>;

/** One item that fills `bytes`. cborg's own `decode` has no bound on depth, and must know every tag beforehand. */
export function decodeCbor(bytes: Uint8Array): unknown {
  const tokens = new Tokenizer(new Uint8Array(bytes), { allowBigInt: true });
  let count = 0;

  function item(depth: number, mayBreak = false): unknown {
    if (depth > MAX_DEPTH) throw new Error(`it is nested more than ${MAX_DEPTH} deep`);
    if (++count > MAX_ITEMS) throw new Error(`it has more than ${MAX_ITEMS} items`);
    if (tokens.done()) throw new Error("it is cut short");
    const { type, value } = tokens.next();
    if (Type.equals(type, Type.break)) {
      if (mayBreak) return BREAK;
      throw new Error("it has a stray break");
    }
    if (Type.equals(type, Type.tag)) return new Tagged(value, item(depth + 1));
    if (Type.equals(type, Type.array)) return items(value, depth + 1);
    return Type.equals(type, Type.map) ? pairUp(items(2 * Number(value), depth + 1)) : value;
  }

  function items(length: number, depth: number): unknown[] {
    const list: unknown[] = [];
    while (list.length < length) {
      const next = item(depth, length === Number.POSITIVE_INFINITY);
      if (next === BREAK) break;
      list.push(next);
    }
    return list;
  }

  try {
    const whole = item(0);
    if (!tokens.done()) throw new Error("bytes follow its end");
    return whole;
  } catch (cause) {
    throw new MalformedError(`not valid CBOR: ${messageOf(cause).replace(/^CBOR decode error: /, "")}`, { cause });
  }
}

function pairUp(flat: readonly unknown[]): CborMap {
  const map = new Map<unknown, unknown>();
  for (let at = 0; at + 1 < flat.length; at += 2) map.set(flat[at], flat[at + 1]);
  if (2 * map.size !== flat.length) throw new Error("a map has a key twice, or a key with no value");
  return map;
}

export function hasTag(value: unknown, tag: number): value is Tagged {
  return value instanceof Tagged && value.tag === tag;
}

/** What the tag holds, where the value has that tag. */
export function untagged(value: unknown, tag: number): unknown {
  return hasTag(value, tag) ? value.value : value;
}

/** Drafts differ on which parts are wrapped in a byte string. */
export function unwrapped(value: unknown): unknown {
  return value instanceof Uint8Array ? decodeCbor(value) : value;
}

export function mapOf(value: unknown, what: string): CborMap {
  if (value instanceof Map) return value;
  throw new MalformedError(`${what} is not a map`);
}

/** Older drafts write a list of one as the item itself. */
export function oneOrMore(value: unknown): readonly unknown[] {
  if (value === undefined) return [];
  return Array.isArray(value) ? value : [value];
}
