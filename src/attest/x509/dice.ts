import { asBuffer, toHex } from "../../wire/bytes.ts";
import { MalformedError } from "../../wire/errors.ts";
import { printable } from "../../wire/text.ts";
import type { Certificate } from "./certificate.ts";
import { oidOf, sequenceMembers, splitDer, Tag, unlessMalformed } from "./der.ts";

const TCB_INFO = "2.23.133.5.4.1";
const NVIDIA_TCB_INFO = "2.23.133.5.4.1.1";
const MULTI_TCB_INFO = "2.23.133.5.4.5";
const COMPRESSED_TCB_INFO = "2.23.133.5.4.8";
const MESSAGE_WRAPPER = "2.23.133.5.4.9";
export const UEID = "2.23.133.5.4.4";

/** A certificate with one of these describes firmware. */
export const TCB_EXTENSIONS = [TCB_INFO, NVIDIA_TCB_INFO, MULTI_TCB_INFO, COMPRESSED_TCB_INFO];
/** They describe and never restrict, so they may be critical. */
export const DICE_EXTENSIONS = [...TCB_EXTENSIONS, UEID, MESSAGE_WRAPPER];

const MAX_ITEMS = 64;
const MAX_TEXT_BYTES = 256;
const MAX_INTEGER_BYTES = 32;
const Field = {
  vendor: 0,
  model: 1,
  version: 2,
  svn: 3,
  layer: 4,
  index: 5,
  fwids: 6,
  flags: 7,
  vendorInfo: 8,
  type: 9,
  flagsMask: 10,
};
const FLAGS = [
  "notConfigured",
  "notSecure",
  "recovery",
  "debug",
  "notReplayProtected",
  "notIntegrityProtected",
  "notRuntimeMeasured",
  "notImmutable",
  "notTcb",
];
const HASH_NAMES: Record<string, string> = {
  "2.16.840.1.101.3.4.2.1": "sha256",
  "2.16.840.1.101.3.4.2.2": "sha384",
  "2.16.840.1.101.3.4.2.3": "sha512",
};

/** What a DICE layer says of the code that it started. */
export interface TcbInfo {
  /** The subject of the certificate that holds it. */
  certificate: string;
  vendor?: string;
  model?: string;
  version?: string;
  /** Decimal. */
  svn?: string;
  layer?: number;
  index?: number;
  /** `hash` is a name, or an OID where it has none here. `digest` is hex. */
  fwids: { hash: string; digest: string }[];
  flags: string[];
  /** Hex. */
  vendorInfo?: string;
  /** Hex. */
  type?: string;
}

/** Some devices put an older structure under TcbInfo's OID. It yields nothing. */
export function tcbInfoOf({ extensions, subject }: Certificate): TcbInfo[] {
  return [TCB_INFO, NVIDIA_TCB_INFO, MULTI_TCB_INFO].flatMap((oid) => {
    const value = extensions.get(oid)?.value;
    if (!value) return [];
    return unlessMalformed(() => {
      const each =
        oid === MULTI_TCB_INFO ? sequenceMembers(value, "TcbInfo", MAX_ITEMS).map(({ whole }) => whole) : [value];
      return each.map((der) => decode(der, subject.text));
    });
  });
}

function decode(der: Uint8Array, certificate: string): TcbInfo {
  const fields = fieldsOf(der);
  const optional = <K extends keyof typeof Field, T>(name: K, read: (content: Uint8Array) => T) => {
    const content = fields.get(Field[name]);
    return (content ? { [name]: read(content) } : {}) as { [_ in K]?: T };
  };
  const [fwids, flags, mask] = [Field.fwids, Field.flags, Field.flagsMask].map((field) => fields.get(field));
  return {
    certificate,
    ...optional("vendor", text),
    ...optional("model", text),
    ...optional("version", text),
    ...optional("svn", (content) => String(unsigned(content))),
    ...optional("layer", (content) => Number(unsigned(content))),
    ...optional("index", (content) => Number(unsigned(content))),
    fwids: fwids ? splitDer(fwids, "TcbInfo", MAX_ITEMS).map(({ whole }) => fwidOf(whole)) : [],
    flags: FLAGS.filter((_, bit) => flags && isSet(flags, bit) && (!mask || isSet(mask, bit))),
    ...optional("vendorInfo", toHex),
    ...optional("type", toHex),
  };
}

/** Every field of a TcbInfo has a context tag, and the tags ascend. */
function fieldsOf(der: Uint8Array): Map<number, Uint8Array> {
  const fields = new Map<number, Uint8Array>();
  let last = -1;
  for (const { tag, content } of sequenceMembers(der, "TcbInfo", MAX_ITEMS)) {
    const field = tag & 0x1f;
    if ((tag & 0xc0) !== Tag.implicit0 || field <= last) throw new MalformedError("not a TcbInfo");
    fields.set(field, content);
    last = field;
  }
  if (fields.size === 0) throw new MalformedError("an empty TcbInfo");
  return fields;
}

function fwidOf(der: Uint8Array): TcbInfo["fwids"][number] {
  const [algorithm, digest] = sequenceMembers(der, "an FWID", 2);
  if (digest?.tag !== Tag.octetString) throw new MalformedError("an FWID has no digest");
  const oid = oidOf(algorithm);
  return { hash: HASH_NAMES[oid] ?? oid, digest: toHex(digest.content) };
}

function text(content: Uint8Array): string {
  return printable(asBuffer(content).toString("utf8", 0, MAX_TEXT_BYTES));
}

function unsigned(content: Uint8Array): bigint {
  if (content.length === 0 || content.length > MAX_INTEGER_BYTES) throw new MalformedError("not a TcbInfo's number");
  return BigInt(`0x${toHex(content)}`);
}

/** A BIT STRING's first byte counts its unused bits; bit 0 is the highest of the next. */
function isSet(bits: Uint8Array, bit: number): boolean {
  return ((bits[1 + (bit >> 3)] ?? 0) & (0x80 >> (bit & 7))) !== 0;
}
