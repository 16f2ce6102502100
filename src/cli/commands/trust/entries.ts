import { type Anchor, isBareKey } from "../../../attest/x509/anchor.ts";
import { isSelfIssued } from "../../../attest/x509/certificate.ts";
import { freshnessOf } from "../../../attest/x509/crl.ts";
import { anchorFaults } from "../../../attest/x509/path.ts";
import { type Revocations, revocationFindings, type StoredCrl } from "../../../attest/x509/revocation.ts";
import { publicKeyOf } from "../../../attest/x509/signature.ts";
import { table } from "../../../wire/table.ts";
import { printable } from "../../../wire/text.ts";

export function anchorEntry(file: string, anchor: Anchor, revocations: Revocations, at: Date) {
  const { fingerprint, keyDigest } = anchor;
  const key = keyName(anchor);
  if (isBareKey(anchor)) return { file, kind: "public key", key, fingerprint, keyDigest };
  const faults = [...anchorFaults(anchor, at), ...revocationFindings([anchor], revocations, at).reasons];
  return {
    file,
    kind: anchor.isCa ? (isSelfIssued(anchor) ? "root" : "intermediate") : "not a CA",
    subject: anchor.subject.text,
    issuer: anchor.issuer.text,
    key,
    fingerprint,
    keyDigest,
    notBefore: anchor.notBefore.toISOString(),
    notAfter: anchor.notAfter.toISOString(),
    problems: faults.map(({ message }) => message),
  };
}

export function crlEntry(file: string, { crl, verified }: StoredCrl, at: Date) {
  return {
    file,
    kind: "CRL",
    issuer: crl.issuer.text,
    fingerprint: crl.fingerprint,
    thisUpdate: crl.thisUpdate.toISOString(),
    nextUpdate: crl.nextUpdate?.toISOString() ?? null,
    freshness: freshnessOf(crl, at),
    revoked: crl.serials.size,
    signature: verified ? "verified" : "checked when a chain brings its issuer",
  };
}

/** The file on one line, and each fact on a line below it. */
export function entryText({ file, ...facts }: { file: string }): string {
  const rows = Object.entries(facts).flatMap(([key, value]) => {
    const name = key.replace(/[A-Z]/g, (letter) => ` ${letter.toLowerCase()}`);
    return [value].flat().map((each) => ["", name, String(each ?? "none")]);
  });
  return `${printable(file)}\n${table(rows)}`;
}

function keyName(anchor: Anchor): string {
  const { asymmetricKeyType = "unusable", asymmetricKeyDetails: details } = publicKeyOf(anchor) ?? {};
  return `${asymmetricKeyType} ${details?.namedCurve ?? details?.modulusLength ?? ""}`.trim();
}
