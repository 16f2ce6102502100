import { type ClaimedSignature, type Conversation, replay } from "../spdm/conversation/replay.ts";
import { UncheckableError } from "../spdm/conversation/start.ts";
import { versionName } from "../spdm/messages/header.ts";
import { ContentChange } from "../spdm/messages/measurements.ts";
import { SigningContext, verifySignature } from "../spdm/signature.ts";
import { MalformedError, messageOf } from "../wire/errors.ts";
import { printable } from "../wire/text.ts";
import { type Evidence, MAX_EVIDENCE_BYTES, MAX_EXCHANGES } from "./evidence.ts";
import { coverageOf, signedMeasurementsOf } from "./measurements.ts";
import { appraise, namesRoot, type Root } from "./policy/appraise.ts";
import { serialMismatch } from "./policy/demands.ts";
import type { Policy } from "./policy/policy.ts";
import { type Signer, type SignerSources, signerOf } from "./signer.ts";
import { type TrustStore, withAnchors } from "./trust-store.ts";
import { type Findings, type Reason, unknownVerdict, type Verdict } from "./verdict.ts";

/** Enough for a challenge and every index signed on its own, twice over. */
const MAX_SIGNATURES = 512;

export interface JudgeOptions {
  trust: TrustStore;
  /** The time at which the certificates must be valid. */
  at: Date;
  /** What every measurement must be signed over. Only a nonce that the judge chose makes a verdict fresh. */
  nonce?: { value: Uint8Array; chosenByJudge: boolean } | undefined;
  /** Under a policy a drive is never merely `authentic`. */
  policy?: Policy | undefined;
}

/** Turns evidence into a verdict. It does no I/O, and no evidence makes it throw. */
export function judge(evidence: Evidence, options: JudgeOptions): Verdict {
  let spdmVersion: string | null = null;
  try {
    requireBounded(evidence);
    const conversation = replay(evidence.exchanges, evidence.algorithms);
    // Anyone can append a negotiation, so the version that counts is the one under the signatures.
    const [signed] = claimsOf(conversation);
    const version = signed?.negotiated.version ?? conversation.version;
    if (version !== undefined) spdmVersion = versionName(version);
    return { ...weigh(conversation, evidence, options), spdmVersion };
  } catch (error) {
    const message = printable(messageOf(error));
    if (error instanceof MalformedError) {
      return { ...unknownVerdict({ code: "malformed-evidence", message }), verdict: "untrusted", spdmVersion };
    }
    // A fault of ours is no reason to pass a drive, nor to accuse it.
    const code = error instanceof UncheckableError ? error.code : "internal-error";
    return { ...unknownVerdict({ code, message }), spdmVersion };
  }
}

function requireBounded({ exchanges, chain }: Evidence): void {
  if (exchanges.length > MAX_EXCHANGES) throw new MalformedError(`there are more than ${MAX_EXCHANGES} exchanges`);
  const size = exchanges.reduce((sum, { request, response }) => sum + request.length + response.length, 0);
  if (size + (chain?.length ?? 0) > MAX_EVIDENCE_BYTES) {
    throw new MalformedError(`the evidence is over the limit of ${MAX_EVIDENCE_BYTES} bytes`);
  }
}

function claimsOf({ signedMeasurements, challenges }: Conversation): ClaimedSignature[] {
  return [...signedMeasurements, ...challenges];
}

function weigh(
  conversation: Conversation,
  { chain: given, identity }: Evidence,
  { trust, at, nonce, policy }: JudgeOptions,
): Omit<Verdict, "spdmVersion"> {
  const claims = claimsOf(conversation);
  const [first] = claims;
  if (!first) return unknownVerdict(nothingSigned(conversation));
  if (claims.length > MAX_SIGNATURES) throw new MalformedError(`there are more than ${MAX_SIGNATURES} signatures`);

  const findings: Findings = { reasons: [], warnings: [] };
  const sources = { conversation, given, trust, at };
  const { signer, verified } = verifyClaims(first, claims, sources, findings);
  findings.warnings.push(...serialMismatch(signer?.summary.serials ?? [], identity));
  const measurements = verified ? signedMeasurementsOf(conversation, nonce?.value, findings) : [];
  const { signature, hash } = first.negotiated;
  const algorithms = { signature: signature.name, hash: hash.name };
  const details = {
    ...(verified && { algorithms }),
    ...(signer && { chain: signer.summary }),
  };
  const [reasons, warnings] = [distinct(findings.reasons), distinct(findings.warnings)];
  const fresh = nonce?.chosenByJudge === true && measurements.length > 0;
  if (!signer || !verified || reasons.length > 0)
    return { verdict: "untrusted", reasons, warnings, fresh, measurements, ...details };
  if (measurements.length === 0) return { ...unknownVerdict(nothingSigned(conversation)), ...details };
  if (changedMidway(conversation)) {
    const message = "the drive says that its measurements changed while they were read; attest it again";
    return { ...unknownVerdict({ code: "measurements-changed", message }), ...details };
  }

  const coverage = coverageOf(conversation, nonce?.value);
  const authentic = { reasons, warnings, fresh, measurements, ...details, complete: coverage.whole };
  if (!policy) return { verdict: "authentic", ...authentic };

  const spdmVersion = versionName(first.negotiated.version);
  const facts = { measurements, coverage, spdmVersion, algorithms, serials: signer.summary.serials, identity };
  const { reasons: unmet, appraisal } = appraise(policy, rootsOf(first, signer, sources, policy), facts);
  return {
    verdict: appraisal && unmet.length === 0 ? "trusted" : "untrusted",
    ...authentic,
    reasons: distinct(unmet),
    warnings: warnings.filter((warning) => !unmet.some(({ code }) => code === warning.code)),
    ...(appraisal && { policy: appraisal }),
  };
}

/** A chain may be valid to several anchors, and their order in the store must not decide which references apply. */
function rootsOf(claim: ClaimedSignature, { summary }: Signer, sources: SignerSources, policy: Policy): Root[] {
  const others = sources.trust.anchors.flatMap((anchor) => {
    const root = { subject: anchor.subject.text, keyDigest: anchor.keyDigest };
    if (root.keyDigest === summary.anchor?.keyDigest) return [];
    if (!policy.references.some((reference) => namesRoot(reference, root))) return [];
    const findings: Findings = { reasons: [], warnings: [] };
    const signer = signerOf(
      claim,
      { ...sources, trust: withAnchors(sources.trust, (each) => each === anchor) },
      findings,
    );
    return signer?.summary.anchor && findings.reasons.length === 0 ? [root] : [];
  });
  return summary.anchor ? [summary.anchor, ...others] : others;
}

/** `verified` means that one key made every signature in one way. It does not mean that anyone vouches for the key. */
function verifyClaims(
  first: ClaimedSignature,
  claims: readonly ClaimedSignature[],
  sources: SignerSources,
  findings: Findings,
): { signer: Signer | undefined; verified: boolean } {
  const signer = signerOf(first, sources, findings);
  const signers = new Map([[first.slot, signer]]);
  const refuse = (code: string, message: string) => {
    findings.reasons.push({ code, message });
    return { signer, verified: false };
  };
  if (!signer) return { signer, verified: false };
  if (!signer.key) return refuse("bad-signature", "the leaf certificate's key cannot verify signatures");

  for (const claim of claims) {
    const { negotiated, context, slot, transcript, signature } = claim;
    if ((["version", "hash", "signature"] as const).some((part) => negotiated[part] !== first.negotiated[part])) {
      return refuse("mixed-negotiations", "the signatures were made under different SPDM versions or algorithms");
    }
    if (!signers.has(slot)) signers.set(slot, signerOf(claim, sources, findings));
    if (signers.get(slot)?.summary.leafKeyDigest !== signer.summary.leafKeyDigest) {
      return refuse("several-keys", `slots ${first.slot} and ${slot} both signed, and not with one key`);
    }
    const order = verifySignature(negotiated, context, transcript, signer.key, signature);
    if (order === undefined) {
      const what = context === SigningContext.challenge ? "challenge" : "measurement";
      return refuse("bad-signature", `the ${what} signature does not verify with the key of slot ${slot}`);
    }
    if (order === "little-endian") {
      findings.warnings.push({ code: "little-endian-signature", message: "the drive's signatures are little-endian" });
    }
  }
  return { signer, verified: true };
}

/** Replies under one signature may then describe two different firmwares. */
function changedMidway({ signedMeasurements }: Conversation): boolean {
  return signedMeasurements.some(
    ({ readings }) => readings.length > 1 && readings.at(-1)?.response.contentChange === ContentChange.changed,
  );
}

function nothingSigned({ readings }: Conversation): Reason {
  const some = readings.some(({ response }) => response.blocks.length > 0);
  const message = some ? "no signature covers the drive's current measurements" : "the evidence holds no measurements";
  return { code: "no-signed-measurements", message };
}

function distinct(reasons: readonly Reason[]): Reason[] {
  return [...new Map(reasons.map((reason) => [reason.message, reason])).values()];
}
