import { AsnConvert } from "@peculiar/asn1-schema";
import * as asn from "@peculiar/asn1-x509";
import { equalBytes, NO_BYTES, toHex } from "../../wire/bytes.ts";
import { sha256Of } from "../../wire/digests.ts";
import { MalformedError } from "../../wire/errors.ts";
import { printable } from "../../wire/text.ts";
import { BoundedCache, oncePer } from "./cache.ts";
import { oidOf, sequenceMembers, Tag } from "./der.ts";

/** An ML-DSA-87 certificate has about 8 kB. */
const MAX_CERTIFICATE_BYTES = 32 * 1024;
/** For the CAs that many chains share. A chain that reached an anchor keeps its own. */
const CACHED_CERTIFICATES = 256;
/** What all the leaves of one CA have in common is held and parsed once. */
const SHARED_PARTS = 256;
const SHARED_EXTENSIONS = new Set([
  asn.id_ce_basicConstraints,
  asn.id_ce_keyUsage,
  asn.id_ce_extKeyUsage,
  asn.id_ce_authorityKeyIdentifier,
]);
const MAX_TBS_FIELDS = 10;
const MAX_NAME_CHARACTERS = 256;

export interface Name {
  /** Safe to print. */
  text: string;
  /** Equal for names that differ only in string type, case or spacing. */
  id: string;
  /** The OIDs of its parts. */
  attributes: readonly string[];
}

export interface Extension {
  critical: boolean;
  value: Uint8Array;
}

/** A parsed certificate. Nothing in it is believed until `validatePath` has accepted it. */
export interface Certificate {
  der: Uint8Array;
  /** SHA-256 of `der`, in hex. */
  fingerprint: string;
  /** As `serialOf` gives it. */
  serialNumber: string;
  subject: Name;
  issuer: Name;
  notBefore: Date;
  notAfter: Date;
  /** SubjectPublicKeyInfo. */
  spki: Uint8Array;
  /** SHA-256 of `spki`, in hex. */
  keyDigest: string;
  signed: Signed;
  /** By OID. */
  extensions: ReadonlyMap<string, Extension>;
  isCa: boolean;
  pathLength: number | undefined;
  /** Undefined where the extension is absent, which sets no limit. */
  keyUsage: readonly asn.KeyUsageType[] | undefined;
  purposes: readonly string[];
}

/** What an issuer signed, and how. */
export interface Signed {
  bytes: Uint8Array;
  /** An OID. */
  algorithm: string;
  parameters: Uint8Array | undefined;
  signature: Uint8Array;
}

const parsed = new BoundedCache<Certificate>(CACHED_CERTIFICATES);
const issuerNames = new BoundedCache<Name>(SHARED_PARTS);
const sharedExtensions = new BoundedCache<Extension>(SHARED_PARTS);

const constraintsIn = oncePer(({ value }: Extension) => AsnConvert.parse(value, asn.BasicConstraints));
const usageIn = oncePer(({ value }: Extension) => Object.freeze(AsnConvert.parse(value, asn.KeyUsage).toJSON()));
const purposesIn = oncePer(({ value }: Extension) => Object.freeze([...AsnConvert.parse(value, asn.ExtendedKeyUsage)]));

export function parseCertificate(der: Uint8Array): Certificate {
  if (der.length > MAX_CERTIFICATE_BYTES) {
    throw new MalformedError(`a certificate is over the limit of ${MAX_CERTIFICATE_BYTES} bytes`);
  }
  const fingerprint = sha256Of(der);
  return parsed.get(fingerprint, () => {
    try {
      // A copy, so that the cache neither pins the caller's buffer nor changes with it.
      return decode(new Uint8Array(der), fingerprint);
    } catch (cause) {
      if (cause instanceof MalformedError) throw cause;
      throw new MalformedError("a certificate is not valid X.509", { cause });
    }
  });
}

export function isSelfIssued({ subject, issuer }: Certificate): boolean {
  return subject.id === issuer.id;
}

/** Opens what certificates and CRLs share. `fields` start after the version, if `versionTag` is there. */
export function openSigned(der: Uint8Array, what: string, versionTag: number, algorithmField: number) {
  const [tbs, outerAlgorithm, signature] = sequenceMembers(der, what, 3);
  if (!tbs || !outerAlgorithm || !signature) throw new MalformedError(`${what} is incomplete`);
  const members = sequenceMembers(tbs.whole, what, MAX_TBS_FIELDS);
  const fields = members.slice(members[0]?.tag === versionTag ? 1 : 0);
  if (!equalBytes(fields[algorithmField]?.whole ?? NO_BYTES, outerAlgorithm.whole)) {
    throw new MalformedError(`${what} names two signature algorithms`);
  }
  if (signature.tag !== Tag.bitString || signature.content[0] !== 0) {
    throw new MalformedError(`${what}'s signature is not a string of whole bytes`);
  }
  const [algorithm, parameters] = sequenceMembers(outerAlgorithm.whole, what, 2);
  const signed: Signed = {
    bytes: tbs.whole,
    algorithm: oidOf(algorithm),
    parameters: parameters?.whole,
    signature: signature.content.subarray(1),
  };
  return { fields, signed };
}

function decode(der: Uint8Array, fingerprint: string): Certificate {
  const { fields, signed } = openSigned(der, "a certificate", Tag.explicit0, 1);
  const [, , , , , spki] = fields;
  if (!spki) throw new MalformedError("a certificate is incomplete");

  const body = AsnConvert.parse(signed.bytes, asn.TBSCertificate);
  const extensions = extensionsOf(body);
  const extension = <T>(oid: string, read: (found: Extension) => T): T | undefined => {
    const found = extensions.get(oid);
    return found && read(found);
  };
  const constraints = extension(asn.id_ce_basicConstraints, constraintsIn);
  const issuer = nameOf(body.issuer);
  return {
    der,
    fingerprint,
    serialNumber: serialOf(new Uint8Array(body.serialNumber)),
    subject: nameOf(body.subject),
    issuer: issuerNames.get(sha256Of(Buffer.from(JSON.stringify(issuer))), () => issuer),
    notBefore: dateOf(body.validity.notBefore),
    notAfter: dateOf(body.validity.notAfter),
    spki: spki.whole,
    keyDigest: sha256Of(spki.whole),
    signed,
    extensions,
    isCa: constraints?.cA === true,
    pathLength: constraints?.pathLenConstraint === undefined ? undefined : Number(constraints.pathLenConstraint),
    keyUsage: extension(asn.id_ce_keyUsage, usageIn),
    purposes: extension(asn.id_ce_extKeyUsage, purposesIn) ?? [],
  };
}

function extensionsOf(body: asn.TBSCertificate): Map<string, Extension> {
  const extensions = new Map<string, Extension>();
  for (const { extnID, critical, extnValue } of body.extensions ?? []) {
    if (extensions.has(extnID)) throw new MalformedError(`a certificate has extension ${extnID} twice`);
    const own = { critical, value: new Uint8Array(extnValue.buffer) };
    const shared = () => sharedExtensions.get(`${extnID} ${critical} ${sha256Of(own.value)}`, () => own);
    extensions.set(extnID, SHARED_EXTENSIONS.has(extnID) ? shared() : own);
  }
  return extensions;
}

export function dateOf(time: asn.Time): Date {
  const date = time.getTime();
  if (Number.isNaN(date.getTime())) throw new MalformedError("a date is impossible");
  return date;
}

const ATTRIBUTE_NAMES: Record<string, string> = {
  "2.5.4.3": "CN",
  "2.5.4.5": "serialNumber",
  "2.5.4.6": "C",
  "2.5.4.7": "L",
  "2.5.4.8": "ST",
  "2.5.4.10": "O",
  "2.5.4.11": "OU",
};

export function nameOf(name: asn.Name): Name {
  const parts = Array.from(name, (part) => Array.from(part, ({ type, value }) => ({ type, value: value.toString() })));
  const text = parts.flat().map(({ type, value }) => `${ATTRIBUTE_NAMES[type] ?? type}=${value}`);
  const folded = parts.map((part) => part.map(({ type, value }) => [type, value.trim().replace(/ +/g, " ")]));
  return {
    text: printable(text.join(", ").slice(0, MAX_NAME_CHARACTERS)),
    id: JSON.stringify(folded).toLowerCase(),
    attributes: parts.flat().map(({ type }) => type),
  };
}

/** Hex without leading zero bytes, so that a padded number in a CRL still finds its certificate. */
export function serialOf(integer: Uint8Array): string {
  return toHex(integer).replace(/^(00)+(?=.)/, "");
}
