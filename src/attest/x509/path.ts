import type { Findings, Reason } from "../verdict.ts";
import { type Anchor, isBareKey } from "./anchor.ts";
import { type Certificate, isSelfIssued } from "./certificate.ts";
import { DICE_EXTENSIONS } from "./dice.ts";
import { type Revocations, revocationFindings, storedIssuersOf } from "./revocation.ts";
import { isAcceptedAlgorithm, isSignedBy, publicKeyOf } from "./signature.ts";

const NAME_CONSTRAINTS = "2.5.29.30";
const SPDM_RESPONDER_PURPOSE = "1.3.6.1.4.1.412.274.3";
const SPDM_REQUESTER_PURPOSE = "1.3.6.1.4.1.412.274.4";

/** Extensions that may be critical: each is either enforced here or describes without restricting. */
const KNOWN_EXTENSIONS = new Set([
  "2.5.29.14", // subject key identifier
  "2.5.29.15", // key usage
  "2.5.29.17", // subject alternative name
  "2.5.29.19", // basic constraints
  "2.5.29.32", // certificate policies, of which none is required
  "2.5.29.35", // authority key identifier
  "2.5.29.37", // extended key usage
  "1.3.6.1.4.1.412.274.6", // DMTF SPDM
  ...DICE_EXTENSIONS,
]);

/** `reasons` is empty when the path is valid. */
export interface PathResult extends Findings {
  /** What the chain leads to in the store, valid or not. */
  anchor: Anchor | undefined;
  /** From the leaf up to, but without, the anchor. The whole chain where there is none. */
  path: readonly Certificate[];
}

/**
 * Validates a chain, leaf first, up to any one of `anchors`. An anchor is found by its name and key, so the chain may
 * omit its root or carry another issue of it. The stored certificate's dates and limits count, not those of the copy.
 */
export function validatePath(
  chain: readonly Certificate[],
  anchors: readonly Anchor[],
  at: Date,
  revocations?: Revocations,
): PathResult {
  let refused: PathResult | undefined;
  for (const { anchor, path } of candidatePaths(chain, anchors)) {
    const above = storedIssuersOf(anchor, anchors, revocations, at);
    const { reasons, warnings } = revocationFindings([...path, anchor, ...above], revocations, at);
    if (isBareKey(anchor)) {
      // Keys alone link such a path: Caliptra's firmware names its issuer by another release than its ROM does.
      reasons.push(...eachLink(path, signatureFaults), ...certificateFaults(path, at));
      warnings.push(...eachLink(path, nameFaults).map((found) => ({ ...found, code: "issuer-name" })));
    } else {
      reasons.push(...linkFaults([...path, anchor]), ...certificateFaults([...path, anchor], at));
    }
    if (reasons.length === 0) return { reasons, warnings, anchor, path };
    refused ??= { reasons, warnings, anchor, path };
  }
  if (refused) return refused;
  return { reasons: [...linkFaults(chain), noAnchor(chain, anchors)], warnings: [], anchor: undefined, path: chain };
}

/** Bare keys come last: they have no name to look up, so each may cost a signature check. */
function* candidatePaths(chain: readonly Certificate[], anchors: readonly Anchor[]) {
  const keys = anchors.filter(isBareKey);
  const named = (top: Certificate) => anchors.filter(({ subject }) => subject.id === top.issuer.id);
  const bare = (_: Certificate, next?: Certificate) => keys.filter((key) => !next || key.keyDigest === next.keyDigest);
  for (const issuersOf of [named, bare]) {
    for (const [depth, top] of chain.entries()) {
      for (const anchor of issuersOf(top, chain[depth + 1])) {
        if (isSignedBy(top, anchor)) yield { anchor, path: chain.slice(0, depth + 1) };
      }
    }
  }
}

/** Whether the certificate may sign as an SPDM responder. */
export function leafFaults(leaf: Certificate): Reason[] {
  const faults: Reason[] = [];
  if (leaf.isCa) faults.push(fault("leaf-is-ca", leaf, "is a CA's certificate, not a device's"));
  if (leaf.keyUsage?.includes("digitalSignature") === false) {
    faults.push(fault("key-usage", leaf, "may not make digital signatures"));
  }
  if (leaf.purposes.includes(SPDM_REQUESTER_PURPOSE) && !leaf.purposes.includes(SPDM_RESPONDER_PURPOSE)) {
    faults.push(fault("requester-certificate", leaf, "is for an SPDM requester, not a responder"));
  }
  return faults;
}

/** What would refuse every chain under this stored certificate. */
export function anchorFaults(anchor: Certificate, at: Date): Reason[] {
  const limits = anchor.isCa ? issuerFaults(anchor, []) : [fault("not-a-ca", anchor, "is not a CA")];
  return [...dateFaults(anchor, at), ...contentFaults(anchor), ...limits];
}

function certificateFaults(path: readonly Certificate[], at: Date): Reason[] {
  return path.flatMap((certificate, depth) => [
    ...dateFaults(certificate, at),
    ...contentFaults(certificate),
    ...(depth === 0 ? [] : issuerFaults(certificate, path.slice(1, depth))),
  ]);
}

function linkFaults(path: readonly Certificate[]): Reason[] {
  return eachLink(path, (certificate, issuer) => {
    const faults = nameFaults(certificate, issuer);
    return faults.length > 0 ? faults : signatureFaults(certificate, issuer);
  });
}

function eachLink(path: readonly Certificate[], check: (certificate: Certificate, issuer: Certificate) => Reason[]) {
  return path.flatMap((certificate, depth) => {
    const issuer = path[depth + 1];
    return issuer ? check(certificate, issuer) : [];
  });
}

function nameFaults(certificate: Certificate, issuer: Certificate): Reason[] {
  if (certificate.issuer.id === issuer.subject.id) return [];
  return [
    fault("chain-broken", certificate, `does not name the next certificate, "${issuer.subject.text}", as its issuer`),
  ];
}

function signatureFaults(certificate: Certificate, issuer: Certificate): Reason[] {
  if (isSignedBy(certificate, issuer)) return [];
  if (!isAcceptedAlgorithm(certificate.signed)) return [weakAlgorithm(certificate)];
  if (publicKeyOf(issuer) === undefined) return [weakKey(issuer)];
  return [fault("certificate-signature", certificate, `does not bear the signature of "${issuer.subject.text}"`)];
}

function dateFaults(certificate: Certificate, at: Date): Reason[] {
  const { notBefore, notAfter } = certificate;
  if (at >= notBefore && at <= notAfter) return [];
  if (at > notAfter) return [fault("certificate-expired", certificate, `expired at ${notAfter.toISOString()}`)];
  const why = `is not valid until ${notBefore.toISOString()}, and the time is ${at.toJSON()}; check whether this host's clock is behind`;
  return [fault("certificate-not-yet-valid", certificate, why)];
}

function contentFaults(certificate: Certificate): Reason[] {
  const faults = publicKeyOf(certificate) === undefined ? [weakKey(certificate)] : [];
  for (const [oid, { critical }] of certificate.extensions) {
    if (oid === NAME_CONSTRAINTS) {
      faults.push(fault("name-constraints", certificate, "has name constraints, which this version cannot enforce"));
    } else if (critical && !KNOWN_EXTENSIONS.has(oid)) {
      faults.push(fault("unknown-critical-extension", certificate, `has the unknown critical extension ${oid}`));
    }
  }
  return faults;
}

function issuerFaults(issuer: Certificate, casBelow: readonly Certificate[]): Reason[] {
  const faults: Reason[] = [];
  if (!issuer.isCa) faults.push(fault("not-a-ca", issuer, "issued a certificate, but is not a CA"));
  if (issuer.keyUsage?.includes("keyCertSign") === false) {
    faults.push(fault("key-usage", issuer, "may not sign certificates"));
  }
  const count = casBelow.filter((certificate) => !isSelfIssued(certificate)).length;
  if (issuer.pathLength !== undefined && !(count <= issuer.pathLength)) {
    faults.push(fault("path-too-long", issuer, `allows ${issuer.pathLength} CAs below it, and the chain has ${count}`));
  }
  return faults;
}

function noAnchor(chain: readonly Certificate[], anchors: readonly Anchor[]): Reason {
  for (const certificate of chain) {
    const namesake = anchors.find(({ subject }) => subject.id === certificate.issuer.id);
    if (namesake === undefined || isBareKey(namesake)) continue;
    if (!isAcceptedAlgorithm(certificate.signed)) return weakAlgorithm(certificate);
    if (publicKeyOf(namesake) === undefined) return weakKey(namesake);
    const why = `names the trust anchor "${namesake.subject.text}" as its issuer, but that anchor's key did not sign it`;
    return fault("no-trust-anchor", certificate, why);
  }
  const message = `the chain leads to "${chain.at(-1)?.issuer.text ?? ""}", which is not in the trust store`;
  return { code: "no-trust-anchor", message };
}

function weakAlgorithm(certificate: Certificate): Reason {
  const why = `is signed with a weak or unknown algorithm (${certificate.signed.algorithm})`;
  return fault("certificate-algorithm", certificate, why);
}

function weakKey(certificate: Certificate): Reason {
  return fault("certificate-key", certificate, "has a key that is weak or of an unknown kind");
}

function fault(code: string, certificate: Certificate, why: string): Reason {
  return { code, message: `certificate "${certificate.subject.text}" ${why}` };
}
