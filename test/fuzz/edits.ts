// What fast-check draws and shrinks: a sample's number and a few edits. An edit fits any sample, of any form.
import fc from "fast-check";

export interface Edit {
  /** Which message, or which node of a tree. */
  part: number;
  kind: number;
  at: number;
  value: number;
}

export interface Case {
  sample: number;
  edits: Edit[];
}

const number = fc.noBias(fc.nat(2 ** 24));
const edit = fc.record({ part: number, kind: number, at: number, value: number });
const edits = fc.oneof(
  { weight: 3, arbitrary: fc.array(edit, { minLength: 1, maxLength: 2 }) },
  { weight: 1, arbitrary: fc.array(edit, { minLength: 1, maxLength: 12 }) },
);
export const cases: fc.Arbitrary<Case> = fc.record({ sample: number, edits });

export const pick = <T>(list: readonly T[], number: number): T => list[number % list.length];

const BOUNDARIES = [0, 1, 2, 3, 4, 0x10, 0x7e, 0x7f, 0x80, 0xff, 0x100, 0x1000, 0x7fff, 0xffff, 2 ** 31, 2 ** 32 - 1];

function noise(length: number, seed: number): Buffer {
  let state = seed;
  const next = () => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    return state >>> 24;
  };
  return Buffer.from(Array.from({ length }, next));
}

/** Headers hold most lengths and counts, and in a page that is mostly zero the fields lie beside what is not. */
function placeIn(bytes: Uint8Array, at: number): number {
  const reach = Math.min(bytes.length, pick([16, 64, Infinity, Infinity], at));
  const place = (at >> 3) % Math.max(1, reach);
  const used = at & 4 ? bytes.subarray(place).findIndex((byte) => byte !== 0) : 0;
  return place + Math.max(0, used);
}

export function editBytes(original: Uint8Array, { kind, at, value }: Edit): Uint8Array {
  const bytes = Buffer.from(original);
  const place = placeIn(bytes, at);
  const span = 1 + ((value >> 8) % pick([4, 16, 300], value));
  const splice = (removed, ...added) =>
    Buffer.concat([bytes.subarray(0, place), ...added, bytes.subarray(place + removed)]);
  const overwrite = (added) => splice(added.length, added).subarray(0, bytes.length);
  const boundary = Buffer.alloc(4);
  boundary.writeUInt32LE(pick(BOUNDARIES, value));
  const changes = [
    () => overwrite(Buffer.of(bytes[place] ^ (1 << (value % 8)))),
    () => overwrite(Buffer.of(bytes[place] + pick([1, -1, 4, -4], value))),
    () => overwrite(Buffer.of(value)),
    () => overwrite(boundary.subarray(0, 1)),
    () => overwrite(boundary.subarray(0, pick([2, 4], value >> 4))),
    () => overwrite(Buffer.alloc(span, pick([0, 0xff, 0xff, 0x1b], value >> 4))),
    () => overwrite(noise(span, value)),
    () => overwrite(noise(bytes.length - place, value)),
    () => bytes.subarray(0, place),
    () => splice(span),
    () => splice(0, bytes.subarray(place, place + span)),
    () => Buffer.concat([bytes, value & 16 ? noise(span, value) : Buffer.alloc(span)]),
  ];
  return new Uint8Array(pick(changes, kind)());
}

/** Drops, repeats or moves an item. */
export function editList<T>(list: readonly T[], { kind, at, value }: Edit): T[] {
  if (list.length === 0) return [];
  const [from, to] = [at % list.length, value % list.length];
  const changes = [
    () => list.toSpliced(from, 1),
    () => list.toSpliced(to, 0, list[from]),
    () => list.with(from, list[to]).with(to, list[from]),
    () => list.slice(0, from),
    () => [...list, ...list.slice(from)],
  ];
  return pick(changes, kind)();
}

export const WORDS = [
  ...["", " ", "\0", "\n", "\r\n", "\t", "\x1b[2J", "\u202e", "\ud800", "é", "%", "%zz", "+", "#", "/", "..", "\\"],
  ...[",", ":", "[", "]", "{", "}", '"', "'", "- ", "? ", "&a ", "*a", "&a [*a]", "<<: ", "!!binary ", "!!set ", "---"],
  ...["__proto__", "constructor", "toString", "$bytes", "$bigint", "null", "~", "-1", "0", "0x", "1e999", "1.5"],
  ...["9".repeat(400), "A".repeat(70_000), "0 ".repeat(20_000), "[".repeat(5000), "275760-09-14T00:00:00Z"],
];

export function editText(text: string, edit: Edit): string {
  const { kind, at, value } = edit;
  const tokens = text.split(/\b/);
  const changes = [
    () => tokens.toSpliced(at % (tokens.length + 1), 0, pick(WORDS, value)).join(""),
    () => tokens.toSpliced(at % (tokens.length + 1), 1, pick(WORDS, value)).join(""),
    () => editList(tokens, { ...edit, kind: kind >> 4 }).join(""),
    () => editList(text.split("\n"), { ...edit, kind: kind >> 4 }).join("\n"),
    () => Buffer.from(editBytes(Buffer.from(text), { ...edit, kind: kind >> 4 })).toString(),
  ];
  return pick(changes, kind)();
}

/** Each edit changes one of the messages, or now and then their order. */
export function editMessages(messages: readonly Uint8Array[], edits: Edit[]): readonly Uint8Array[] {
  return edits.reduce((list, edit) => {
    if (list.length === 0 || edit.kind % 7 === 0) return editList(list, edit);
    return list.with(edit.part % list.length, editBytes(pick(list, edit.part), edit));
  }, messages);
}

export const mutateBytes = (bytes: Uint8Array, edits: Edit[]): Uint8Array => edits.reduce(editBytes, bytes);
export const mutateText = (text: string, edits: Edit[]): string => edits.reduce(editText, text);

/** Changes replies as they come, of which `usualCount` are expected. Some edits stay on, so that no retry helps. */
export function replyEditor(edits: Edit[], usualCount: number): (reply: Uint8Array) => Uint8Array {
  let count = 0;
  let previous: Uint8Array | undefined;
  return (reply) => {
    const index = count++;
    previous = edits.reduce((bytes, edit) => {
      const first = edit.part % Math.max(1, usualCount);
      const manner = pick(["once", "once", "once", "once", "always", "always", "always", "stuck"], edit.part >> 12);
      if (index === first || (index > first && manner === "always")) return editBytes(bytes, edit);
      return index > first && manner === "stuck" ? previous : bytes;
    }, reply);
    return previous;
  };
}
