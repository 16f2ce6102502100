// Edits one node of a JSON, CBOR or DER tree, and leaves the lengths around it right.
import { encode } from "cborg";
import { decodeCbor } from "../../src/attest/corim/cbor.ts";
import { der } from "../attest/pki.ts";
import { type Edit, editBytes, editList, editText, pick, WORDS } from "./edits.ts";

const VALUES = [null, true, 0, -1, 1, 1.5, 255, 256, 2 ** 32, 2 ** 53, 1e300, "", "x", [], [[]], [null], {}];

const isBytes = (value) => value instanceof Uint8Array;
const isBranch = (value) => typeof value === "object" && value !== null && !isBytes(value);

function entriesOf(node) {
  if (!isBranch(node)) return [];
  return node instanceof Map || Array.isArray(node) ? [...node.entries()] : Object.entries(node);
}

function rebuilt(like, entries) {
  if (Array.isArray(like)) return entries.map(([, value]) => value);
  if (like instanceof Map) return new Map(entries);
  return Object.setPrototypeOf(Object.fromEntries(entries), Object.getPrototypeOf(like));
}

const nodesOf = (node) => [node, ...entriesOf(node).flatMap(([, child]) => nodesOf(child))];

function editNode(node, edit: Edit, all: unknown[]) {
  const { kind, at, value } = edit;
  const inner = { ...edit, kind: kind >> 3 };
  if (kind % 8 < 2) return pick(VALUES, value);
  if (kind % 8 === 2) return pick(all, value);
  if (isBytes(node)) return editBytes(node, inner);
  if (typeof node === "string") return kind % 8 === 3 ? pick(WORDS, value) : editText(node, inner);
  if (typeof node === "number") return pick([node + 1, node - 1, value % 32, value], at);
  if (!isBranch(node)) return !node;
  const key = node instanceof Map ? at % 16 : pick(WORDS, at);
  return rebuilt(
    node,
    kind % 8 === 3 ? [...entriesOf(node), [key, pick(all, value)]] : editList(entriesOf(node), inner),
  );
}

function editTree(root, edit: Edit) {
  const all = nodesOf(root);
  let ahead = edit.part % all.length;
  const visit = (node) => {
    if (ahead-- === 0) return editNode(node, edit, all);
    if (ahead < 0 || !isBranch(node)) return node;
    const entries = entriesOf(node).map(([key, child]) => [key, visit(child)]);
    return rebuilt(node, entries);
  };
  return visit(root);
}

export const mutateTree = (root, edits: Edit[]) => edits.reduce(editTree, root);

/** Mostly a change to the tree, and now and then to its text. */
export function mutateJson(root, edits: Edit[]): string {
  const onText = edits.filter(({ part }) => part >> 21 === 0);
  const onTree = edits.filter((edit) => !onText.includes(edit));
  return onText.reduce(editText, JSON.stringify(mutateTree(root, onTree)));
}

/** A byte string that holds CBOR. */
class Wrapped {
  constructor(content) {
    this.content = content;
  }
}

function openCbor(node) {
  if (isBranch(node)) {
    const entries = entriesOf(node).map(([key, child]) => [key, openCbor(child)]);
    return rebuilt(node, entries);
  }
  try {
    return isBytes(node) ? new Wrapped(openCbor(decodeCbor(node))) : node;
  } catch {
    return node;
  }
}

function closeCbor(node): Uint8Array {
  if (node instanceof Wrapped) return encode(closeCbor(node.content ?? null));
  if (!isBranch(node)) return encode(node);
  if (Array.isArray(node)) return Buffer.concat([shortest(4, node.length), ...node.map(closeCbor)]);
  if (node instanceof Map) return Buffer.concat([shortest(5, node.size), ...[...node].flat().map(closeCbor)]);
  return Buffer.concat([shortest(6, Number(node.tag) >>> 0), closeCbor(node.value ?? null)]);
}

/** CBOR's head of a list, a map or a tag is that of a number, with another major type. */
function shortest(major: number, number: number): Uint8Array {
  return encode(number).map((byte, at) => (at === 0 ? byte | (major << 5) : byte));
}

export const mutateCbor = (bytes: Uint8Array, edits: Edit[]): Uint8Array =>
  closeCbor(mutateTree(openCbor(decodeCbor(bytes)), edits));

const DER_TAGS = [1, 2, 3, 4, 5, 6, 0x0c, 0x13, 0x17, 0x18, 0x1c, 0x1e, 0x30, 0x31, 0x80, 0x83, 0xa0, 0xa3, 0xa6];

/** Undefined unless the bytes are whole elements. Octet strings are opened too, because extensions lie in them. */
function openDer(bytes: Buffer) {
  const elements = [];
  for (let at = 0; at < bytes.length; ) {
    const [tag, first] = [bytes[at], bytes[at + 1]];
    const digits = first > 0x80 ? first - 0x80 : 0;
    if (first === undefined || digits > 3 || at + 2 + digits > bytes.length) return undefined;
    const start = at + 2 + digits;
    at = start + (digits ? bytes.readUIntBE(start - digits, digits) : first);
    if (at > bytes.length) return undefined;
    const content = bytes.subarray(start, at);
    elements.push({ tag, content, children: tag & 0x20 || tag === 4 ? openDer(content) : undefined });
  }
  return elements;
}

const closeDer = (elements) =>
  Buffer.concat(elements.map(({ tag, content, children }) => der(tag, children ? closeDer(children) : content)));
const elementsOf = (elements = []) => elements.flatMap((element) => [element, ...elementsOf(element.children)]);

function editDer(bytes: Uint8Array, edit: Edit): Uint8Array {
  const roots = openDer(Buffer.from(bytes));
  const manner = edit.kind % 8;
  if (!roots?.length || manner === 0) return editBytes(bytes, { ...edit, kind: edit.kind >> 3 });
  const all = elementsOf(roots);
  const element = pick(all, edit.part);
  const inner = { ...edit, kind: edit.kind >> 3 };
  if (manner === 1) element.tag = pick(DER_TAGS, edit.value);
  else if (manner === 2) Object.assign(element, pick(all, edit.value), { children: undefined });
  else if (element.children) element.children = editList(element.children, inner);
  else element.content = editBytes(element.content, inner);
  return closeDer(roots);
}

export const mutateDer = (bytes: Uint8Array, edits: Edit[]): Uint8Array => edits.reduce(editDer, bytes);
