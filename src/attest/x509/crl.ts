import { AsnConvert } from "@peculiar/asn1-schema";
import * as asn from "@peculiar/asn1-x509";
import { toHex } from "../../wire/bytes.ts";
import { sha256Of } from "../../wire/digests.ts";
import { MalformedError } from "../../wire/errors.ts";
import { dateOf, type Name, nameOf, openSigned, type Signed, serialOf } from "./certificate.ts";
import { type DerElement, oidOf, sequenceMembers, splitDer, Tag } from "./der.ts";
import { isAcceptedAlgorithm } from "./signature.ts";

const MAX_ENTRIES = 500_000;
const MAX_EXTENSIONS = 32;
const AUTHORITY_KEY_ID = "2.5.29.35";

/** May be critical. Delta and indirect CRLs are absent: their entries mean something else. */
const KNOWN_EXTENSIONS = new Set([
  "2.5.29.20", // CRL number
  "2.5.29.21", // reason code: every reason revokes
  "2.5.29.24", // invalidity date
  "2.5.29.28", // issuing distribution point: it limits what absence proves, and absence is never relied on
  AUTHORITY_KEY_ID,
]);

/** A parsed certificate revocation list. Its signature is not yet checked. */
export interface Crl {
  der: Uint8Array;
  fingerprint: string;
  issuer: Name;
  /** The identifier of the key that signed it, where it gives one. */
  issuerKeyId: Uint8Array | undefined;
  thisUpdate: Date;
  nextUpdate: Date | undefined;
  /** As `serialOf` gives them. */
  serials: ReadonlySet<string>;
  signed: Signed;
}

export function parseCrl(der: Uint8Array): Crl {
  try {
    return decode(der);
  } catch (cause) {
    if (cause instanceof MalformedError) throw cause;
    throw new MalformedError("a CRL is not valid X.509", { cause });
  }
}

export function freshnessOf({ thisUpdate, nextUpdate }: Crl, at: Date): "current" | "stale" | "not-yet-valid" {
  if (!(at >= thisUpdate)) return "not-yet-valid";
  return nextUpdate && at > nextUpdate ? "stale" : "current";
}

// The entries are cut by hand: the ASN.1 library builds a tree of objects for each.
function decode(der: Uint8Array): Crl {
  const { fields, signed } = openSigned(der, "a CRL", Tag.integer, 0);
  if (!isAcceptedAlgorithm(signed)) {
    throw new MalformedError(`a CRL is signed with a weak or unknown algorithm (${signed.algorithm})`);
  }
  const [, issuer, thisUpdate, ...rest] = fields;
  const take = (...tags: number[]) => (tags.includes(rest[0]?.tag ?? -1) ? rest.shift() : undefined);
  const nextUpdate = take(Tag.utcTime, Tag.generalizedTime);
  const entries = take(Tag.sequence);
  const wrapped = take(Tag.explicit0);
  if (!issuer || !thisUpdate || rest.length > 0) throw new MalformedError("a CRL has missing or unknown fields");

  const authority = wrapped && extensionsIn(wrapped.content).get(AUTHORITY_KEY_ID);
  const timeOf = ({ whole }: DerElement) => dateOf(AsnConvert.parse(whole, asn.Time));
  return {
    der,
    fingerprint: sha256Of(der),
    issuer: nameOf(AsnConvert.parse(issuer.whole, asn.Name)),
    issuerKeyId: authority && sequenceMembers(authority, "a CRL", 3).find(({ tag }) => tag === Tag.implicit0)?.content,
    thisUpdate: timeOf(thisUpdate),
    nextUpdate: nextUpdate && timeOf(nextUpdate),
    serials: new Set(entries ? revokedSerials(entries) : []),
    signed,
  };
}

function revokedSerials(entries: DerElement): string[] {
  // Most entries repeat one of a few reason codes.
  const distinctExtensions = new Map<string, Uint8Array>();
  const serials = splitDer(entries.content, "a CRL", MAX_ENTRIES).map(({ content }) => {
    const [serial, , extensions] = splitDer(content, "a CRL entry", 3);
    if (serial?.tag !== Tag.integer) throw new MalformedError("a CRL entry has no serial number");
    if (extensions) distinctExtensions.set(toHex(extensions.whole), extensions.whole);
    return serialOf(serial.content);
  });
  for (const extensions of distinctExtensions.values()) extensionsIn(extensions);
  return serials;
}

/** Throws on a critical one that is not understood. */
function extensionsIn(der: Uint8Array): Map<string, Uint8Array | undefined> {
  const extensions = sequenceMembers(der, "a CRL's extensions", MAX_EXTENSIONS).map(({ whole }) => {
    const [id, second, third] = sequenceMembers(whole, "a CRL extension", 3);
    const oid = oidOf(id);
    if (second?.tag === Tag.boolean && second.content[0] !== 0 && !KNOWN_EXTENSIONS.has(oid)) {
      throw new MalformedError(`a CRL has the unknown critical extension ${oid}`, {
        hint: "Use the issuer's own complete CRL. Delta and indirect CRLs are not supported.",
      });
    }
    return [oid, (third ?? second)?.content] as const;
  });
  return new Map(extensions);
}
