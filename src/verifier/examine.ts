import type { Evidence, UnsignedIdentity } from "../attest/evidence.ts";
import { decodeEvidence } from "../attest/formats/document.ts";
import { judge } from "../attest/judge.ts";
import type { Policy } from "../attest/policy/policy.ts";
import type { TrustStore } from "../attest/trust-store.ts";
import { unknownVerdict, type Verdict } from "../attest/verdict.ts";
import { driveNonce } from "../fleet/payloads/nonces.ts";
import type { Names } from "../fleet/place.ts";
import type { Payload } from "../fleet/topics.ts";
import { asBuffer, toHex } from "../wire/bytes.ts";
import { sha256Of } from "../wire/digests.ts";
import { MalformedError } from "../wire/errors.ts";
import type { Context, Outcome } from "./context.ts";

/** Every instance holds every drive's. A P-384 drive's is under 10 kB. */
export const MAX_STORED_BYTES = 512 * 1024;
const MAX_IDENTITY_LENGTH = 256;
/** How far another instance's clock may be ahead of ours. */
const MAX_SKEW_MS = 60_000;

const NOT_SIGNED = {
  code: "evidence-not-fresh",
  message: "the agent's evidence is not signed over this drive's nonce: it is old, or another drive's",
};

export interface Rules {
  trust: TrustStore;
  policy: Policy | undefined;
  /** Equal on two instances that would judge alike. */
  digest: string;
}

export function rulesOf({ trust, policy }: { trust: TrustStore; policy?: Policy | undefined }): Rules {
  const crls = [...(trust.revocations?.values() ?? [])].flat().map(({ crl }) => crl);
  const fingerprints = [...trust.anchors, ...crls].map(({ fingerprint }) => fingerprint).sort();
  return { trust, policy, digest: sha256Of(JSON.stringify([fingerprints, policy])) };
}

/** Evidence that names a current nonce of ours. Whether the drive signed it is still to be judged. */
export interface Submission {
  evidence: Evidence;
  identity: UnsignedIdentity;
  nonceAt: number;
  /** What the drive was to sign, in hex. */
  nonce: string;
  /** As it is stored, and its digest. */
  bytes: Uint8Array;
  digest: string;
}

/** The checks that cost no signature. */
export function admit(
  { agent, drive }: Names,
  {
    format,
    version,
    exchanges,
    chain,
    algorithms,
    identity: given,
    verifierNonce,
    agentRandom,
    at,
  }: Payload<"evidence">,
  { mint, clock, timing }: Pick<Context, "mint" | "clock" | "timing">,
): Submission | Outcome {
  if (verifierNonce === undefined || agentRandom === undefined) return "no-nonce";
  const ours = Buffer.from(verifierNonce, "hex");
  const nonceAt = mint.timeOf(agent, ours);
  if (nonceAt === undefined) return "foreign-nonce";
  const age = clock.now() - nonceAt;
  if (age >= timing.lifetimeMs || age < -MAX_SKEW_MS) return "stale";
  if (!given || !(drive === given.serial || drive.startsWith(`${given.serial}@`))) return "wrong-serial";

  const identity = { serial: given.serial, model: given.model, firmware: given.firmware };
  if (Object.values(identity).some(({ length }) => length > MAX_IDENTITY_LENGTH)) return "malformed";
  const nonce = toHex(driveNonce(ours, identity.serial, Buffer.from(agentRandom, "hex")));
  const stored = { format, version, nonce, verifierNonce, agentRandom, at, identity, algorithms, chain, exchanges };
  const bytes = Buffer.from(JSON.stringify(stored));
  if (bytes.length > MAX_STORED_BYTES) return "overflow";
  try {
    return { evidence: decodeEvidence(stored), identity, nonceAt, nonce, bytes, digest: sha256Of(bytes) };
  } catch (error) {
    if (error instanceof MalformedError) return "malformed";
    throw error;
  }
}

/** Evidence that answers some other request says nothing of the drive today, so it is `unknown` however bad it is. */
export function judgeUnder(evidence: Evidence, nonce: string, { trust, policy }: Rules, now: number): Verdict {
  const value = Buffer.from(nonce, "hex");
  const verdict = judge(evidence, { trust, policy, at: new Date(now), nonce: { value, chosenByJudge: true } });
  if (verdict.fresh || verdict.verdict === "unknown") return verdict;
  const wasAsked = evidence.exchanges.some(({ request }) => asBuffer(request).includes(value));
  return wasAsked && verdict.verdict === "untrusted" ? verdict : unknownVerdict(NOT_SIGNED);
}

/** `complete` is set only once the chain and the signatures have held. */
export function authenticKeyOf({ fresh, complete, chain }: Verdict): string | null {
  return fresh && complete !== undefined && chain ? chain.deviceKeyDigest : null;
}
