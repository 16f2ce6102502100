import { asBuffer, fromBase64, toBase64 } from "../../wire/bytes.ts";
import { MalformedError } from "../../wire/errors.ts";
import { decodeText } from "../../wire/text.ts";
import { type DerElement, splitDer, Tag } from "./der.ts";

export const Label = { certificate: "CERTIFICATE", key: "PUBLIC KEY", crl: "X509 CRL" } as const;
const READ_LABELS: readonly string[] = Object.values(Label);
const MAX_MEMBERS = 16;

export interface Block {
  label: string;
  /** Only under the labels of `Label`. */
  der?: Uint8Array;
}

/** The parts of a file as people save it: PEM with any text around it, or DER. */
export function blocksIn(content: Uint8Array | string, maxCount: number): Block[] {
  if (typeof content !== "string" && isDer(content)) return splitDer(content, "the DER file", maxCount).map(derBlock);
  const text = typeof content === "string" ? content : textOf(content);
  const pieces = text.split("-----BEGIN ", maxCount + 2).slice(1);
  if (pieces.length > maxCount) throw new MalformedError(`more than ${maxCount} PEM blocks`);
  // A block that lost its BEGIN line would otherwise pass for a comment.
  if (text.split("-----END ", maxCount + 2).length - 1 > pieces.length)
    throw new MalformedError("a block has no BEGIN line");
  return pieces.map(pemBlock);
}

export function certificatesIn(content: Uint8Array | string, maxCount: number): Uint8Array[] {
  return labelled(blocksIn(content, maxCount), Label.certificate);
}

export function labelled(blocks: readonly Block[], wanted: string): Uint8Array[] {
  return blocks.flatMap(({ label, der }) => (label === wanted && der ? [der] : []));
}

export function toPem(label: string, der: Uint8Array): string {
  return `-----BEGIN ${label}-----\n${toBase64(der).replace(/.{1,64}/g, "$&\n")}-----END ${label}-----\n`;
}

function pemBlock(piece: string): Block {
  const [opening, label] = /^([A-Z0-9 .#]{1,64})-----/.exec(piece) ?? [];
  if (!opening || !label) throw new MalformedError("a BEGIN line is damaged");
  const end = piece.indexOf(`-----END ${label}-----`);
  if (!READ_LABELS.includes(label)) return { label };
  if (end < 0) throw new MalformedError(`a ${label} block has no END line`);
  return { label, der: fromBase64(piece.slice(opening.length, end)) };
}

/** DER has no label, so the shape tells. */
function derBlock({ whole: der, content }: DerElement): Block {
  const [first, second] = splitDer(content, "the DER file", MAX_MEMBERS);
  if (first?.tag === Tag.integer || second?.tag === Tag.octetString) return { label: "PRIVATE KEY" };
  if (second?.tag === Tag.bitString) return { label: Label.key, der };
  if (first?.tag !== Tag.sequence) throw new MalformedError("it is no certificate, public key or CRL");
  const fields = splitDer(first.content, "the DER file", MAX_MEMBERS);
  // A certificate's dates lie one level deeper.
  const isCrl = fields.some(({ tag }) => tag === Tag.utcTime || tag === Tag.generalizedTime);
  return { label: isCrl ? Label.crl : Label.certificate, der };
}

/** No text has a long-form length after a "0". A small key has a short length, which then spans the file. */
function isDer(bytes: Uint8Array): boolean {
  const [tag, length = 0] = bytes;
  return tag === Tag.sequence && (length < 0x80 ? length + 2 === bytes.length : length > 0x80 && length < 0x84);
}

/** The text around the blocks may be in any encoding. */
function textOf(bytes: Uint8Array): string {
  try {
    return decodeText(bytes);
  } catch {
    return asBuffer(bytes).toString("latin1");
  }
}
