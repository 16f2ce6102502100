import { equalBytes } from "../../wire/bytes.ts";
import { MalformedError } from "../../wire/errors.ts";
import type { Findings } from "../verdict.ts";
import { type Anchor, isBareKey } from "./anchor.ts";
import { type Certificate, isSelfIssued } from "./certificate.ts";
import { type Crl, freshnessOf } from "./crl.ts";
import { splitDer, unlessMalformed } from "./der.ts";
import { isSignedBy } from "./signature.ts";

const SUBJECT_KEY_ID = "2.5.29.14";

export interface StoredCrl {
  crl: Crl;
  /** Whether a stored certificate signed it. If not, it is checked against each chain that brings its issuer. */
  verified: boolean;
}

/** By the `id` of their issuer's name. */
export type Revocations = ReadonlyMap<string, readonly StoredCrl[]>;

/** Throws where the CRL claims to be from a stored certificate and is not. */
export function checkCrl(crl: Crl, anchors: readonly Anchor[]): StoredCrl {
  const namesakes = anchors.filter(({ subject }) => subject.id === crl.issuer.id);
  if (namesakes.some((anchor) => flawOf(crl, anchor) === undefined)) return { crl, verified: true };
  const issuer = namesakes.find((anchor) => !namesAnotherKey(crl, anchor));
  if (!issuer) return { crl, verified: false };
  throw new MalformedError(`the CRL of "${crl.issuer.text}" ${flawOf(crl, issuer)}`, {
    hint: "Get the CRL from the vendor again.",
  });
}

export function indexCrls(crls: readonly StoredCrl[]): Revocations {
  const index = new Map<string, StoredCrl[]>();
  for (const stored of crls) index.set(stored.crl.issuer.id, [...(index.get(stored.crl.issuer.id) ?? []), stored]);
  return index;
}

/** Checks a path, leaf first. A stored intermediate at its end can be revoked like any other. */
export function revocationFindings(path: readonly Anchor[], revocations: Revocations | undefined, at: Date): Findings {
  const findings: Findings = { reasons: [], warnings: [] };
  for (const [depth, certificate] of path.entries()) {
    const issuer = path[depth + 1];
    if (isBareKey(certificate) || (!issuer && isSelfIssued(certificate))) continue;
    // Under a bare key the two names may differ, and that must not hide a CRL.
    const names = new Set([certificate.issuer.id, issuer?.subject.id || certificate.issuer.id]);
    for (const stored of [...names].flatMap((name) => revocations?.get(name) ?? [])) {
      consult(stored, certificate, issuer, findings);
      warnUnlessCurrent(stored.crl, at, findings);
    }
  }
  return findings;
}

/**
 * The stored certificates above an anchor, nearest first. A store that holds a vendor's whole bundle makes each CA an
 * anchor, and revoking one must still revoke those below it. Of several issues of a CA, an unrevoked one counts.
 */
export function storedIssuersOf(
  anchor: Anchor,
  anchors: readonly Anchor[],
  revocations: Revocations | undefined,
  at: Date,
): Anchor[] {
  const line = [anchor];
  for (let top: Anchor | undefined = anchor; top && revocations?.size && !isBareKey(top); ) {
    const below: Certificate = top;
    if (isSelfIssued(below)) break;
    const issuers = anchors.filter(
      (each) => each.subject.id === below.issuer.id && !line.includes(each) && isSignedBy(below, each),
    );
    top = issuers.find((each) => revocationFindings([each], revocations, at).reasons.length === 0) ?? issuers[0];
    if (top) line.push(top);
  }
  return line.slice(1);
}

function consult(
  { crl, verified }: StoredCrl,
  certificate: Certificate,
  issuer: Anchor | undefined,
  findings: Findings,
): void {
  const listed = crl.serials.has(certificate.serialNumber);
  const which = `certificate "${certificate.subject.text}" (serial ${certificate.serialNumber})`;
  const flaw = verified ? undefined : flawOf(crl, issuer);
  if (flaw === undefined) {
    if (listed)
      findings.reasons.push({ code: "certificate-revoked", message: `${which} is revoked by "${crl.issuer.text}"` });
    return;
  }
  // Damage may have removed this very entry. Only a CRL that is plausibly another key's is no bar to a pass.
  const bars = listed || (issuer !== undefined && !namesAnotherKey(crl, issuer));
  const message = `the stored CRL of "${crl.issuer.text}" ${flaw}${listed ? `, and it lists ${which}` : ""}`;
  (bars ? findings.reasons : findings.warnings).push({ code: "crl-unverified", message });
}

function flawOf(crl: Crl, issuer: Anchor | undefined): string | undefined {
  if (!issuer) return "cannot be verified without its issuer's certificate";
  if (!isSignedBy(crl, issuer)) return "does not bear the signature of that issuer's key";
  if (!isBareKey(issuer) && issuer.keyUsage?.includes("crlSign") === false)
    return "is signed by a key that may not sign CRLs";
  return undefined;
}

/** A CA may keep its name and change its key. */
function namesAnotherKey({ issuerKeyId }: Crl, issuer: Anchor): boolean {
  const extension = isBareKey(issuer) ? undefined : issuer.extensions.get(SUBJECT_KEY_ID);
  const [keyId] = extension ? unlessMalformed(() => splitDer(extension.value, "a key identifier", 1)) : [];
  return issuerKeyId !== undefined && keyId !== undefined && !equalBytes(issuerKeyId, keyId.content);
}

function warnUnlessCurrent(crl: Crl, at: Date, { warnings }: Findings): void {
  const freshness = freshnessOf(crl, at);
  if (freshness === "current") return;
  const why =
    freshness === "stale"
      ? `was due for renewal at ${crl.nextUpdate?.toISOString()}; newer revocations are not known`
      : `is dated ${crl.thisUpdate.toISOString()}; check whether this host's clock is behind`;
  warnings.push({ code: `crl-${freshness}`, message: `the stored CRL of "${crl.issuer.text}" ${why}` });
}
