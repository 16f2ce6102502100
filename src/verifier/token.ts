// EAR (EAT Attestation Results) in Veraison's profile, with AR4SI's trustworthiness claims.
import packageJson from "../../package.json" with { type: "json" };
import type { VerdictName } from "../attest/verdict.ts";
import type { UnsignedVerdict } from "../fleet/payloads/fleet-verdict.ts";
import { signJwt } from "../fleet/signing/jwt.ts";
import type { Key } from "../fleet/signing/keys.ts";
import { type FleetVerdict, payloadDigest, TOKEN_TYPE, VERDICT_CLAIM } from "../fleet/verdicts.ts";

const PROFILE = "tag:github.com,2023:veraison/ear";
const VERIFIER_ID = { developer: packageJson.name, build: packageJson.version };

/** Nobody has approved an `authentic` drive's firmware, so it is not affirmed. */
const STATUS: Record<VerdictName, string> = {
  trusted: "affirming",
  authentic: "warning",
  untrusted: "contraindicated",
  unknown: "none",
};

const Claim = {
  none: 0,
  unexpectedEvidence: 1,
  sound: 2,
  approvedBoot: 3,
  unrecognizedExecutables: 33,
  contraindicated: 96,
  unrecognized: 97,
  cryptoFailed: 99,
} as const;

export function signVerdict(unsigned: UnsignedVerdict, key: Key): FleetVerdict {
  const { agent, drive, verdict, at, nonceAt, expiresAt, identity, deviceKey, evidence, memory } = unsigned;
  const claims = {
    eat_profile: PROFILE,
    iat: Math.floor(Date.parse(at) / 1000),
    exp: Math.floor(Date.parse(expiresAt) / 1000),
    "ear.verifier-id": VERIFIER_ID,
    eat_nonce: evidence ? Buffer.from(evidence.nonce, "hex").toString("base64url") : undefined,
    submods: {
      drive: {
        "ear.status": STATUS[verdict],
        "ear.trustworthiness-vector": vectorOf(unsigned),
        "ear.appraisal-policy-id": `sideband:rules:${memory.rules}`,
      },
    },
    [VERDICT_CLAIM]: {
      agent,
      drive,
      serial: identity?.serial ?? null,
      verdict,
      nonceAt,
      expiresAt,
      deviceKey,
      evidenceDigest: evidence?.digest ?? null,
      payloadDigest: payloadDigest(unsigned),
    },
  };
  return { ...unsigned, token: signJwt(TOKEN_TYPE, claims, key) };
}

function vectorOf({ verdict, deviceKey, flags, memory: { judged } }: UnsignedVerdict): Record<string, number> {
  const has = (pattern: RegExp) => judged.reasons.some(({ code }) => pattern.test(code));
  const both = (claim: number) => ({ "instance-identity": claim, hardware: claim, executables: Claim.none });
  if (verdict === "unknown") return both(Claim.none);
  if (deviceKey === null) {
    if (has(/^malformed-evidence$/)) return both(Claim.unexpectedEvidence);
    if (has(/^certificate-revoked$/)) return both(Claim.contraindicated);
    return both(has(/^(no-trust-anchor|root-hash)$/) ? Claim.unrecognized : Claim.cryptoFailed);
  }
  let executables: number = judged.verdict === "trusted" ? Claim.approvedBoot : Claim.none;
  if (has(/^(measurement-|no-reference$)/)) executables = Claim.unrecognizedExecutables;
  if (has(/^(measurement-denied|security-version)$/)) executables = Claim.contraindicated;
  const doubted = flags.some(({ finding }) => finding) || has(/^serial-/);
  const otherwiseUnmet = judged.verdict === "untrusted" && executables === Claim.none && !doubted;
  return {
    "instance-identity": doubted ? Claim.contraindicated : Claim.sound,
    hardware: Claim.sound,
    executables,
    ...(otherwiseUnmet && { configuration: Claim.contraindicated }),
  };
}
