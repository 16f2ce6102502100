import type { ChainSummary } from "./chain-summary.ts";

export const VERDICT_NAMES = ["trusted", "authentic", "untrusted", "unknown"] as const;
export type VerdictName = (typeof VERDICT_NAMES)[number];

export interface Reason {
  /** Stable, for scripts. */
  code: string;
  message: string;
}

/** What the checks have found so far. */
export type Findings = Pick<Verdict, "reasons" | "warnings">;

export interface Measurement {
  index: number;
  /** Hex. */
  value: string;
  /** DMTF's whole type byte: bit 7 is set for a raw value and clear for a digest. Absent in another format. */
  type?: number;
  /** The type by name: `rom`, `firmware`, `security-version` and so on. */
  measures: string;
  /** A raw value in words, where its type gives it a meaning. */
  decoded?: string;
}

export interface VerdictAlgorithms {
  signature: string;
  hash: string;
}

/** One index of a set, beside what the drive signed. */
export interface Comparison {
  index: number;
  status: "match" | "differs" | "missing" | "unlisted" | "ignored";
  measures: string;
  /** Hex, or a security version in decimal. Null where the set does not list the index. */
  expected: string | null;
  /** In the same form, after its type where that differs. Null where the drive did not sign it. */
  actual: string | null;
}

/** The set that matched, or else the closest. */
export interface Appraisal {
  reference: string;
  set: string;
  measurements: Comparison[];
}

/** Plain JSON, as `attest` and `verify` print it. */
export interface Verdict {
  verdict: VerdictName;
  /** Why it is not a pass. Empty on a pass. */
  reasons: Reason[];
  /** Worth knowing, but no bar to a pass. */
  warnings: Reason[];
  spdmVersion: string | null;
  /** Whether the measurements were signed over a nonce that the judge chose or had a part in. */
  fresh: boolean;
  /** Only those that a verified signature covers. */
  measurements: Measurement[];
  /** Absent unless the signatures verified. */
  algorithms?: VerdictAlgorithms;
  chain?: ChainSummary;
  /** Whether the drive signed that it has no other measurements. Present once the drive is known to be authentic. */
  complete?: boolean;
  /** Present where a reference of the policy covers the drive. */
  policy?: Appraisal;
}

/** No evidence could be had. Never a pass, and never an accusation. */
export function unknownVerdict(reason: Reason): Verdict {
  return { verdict: "unknown", reasons: [reason], warnings: [], spdmVersion: null, fresh: false, measurements: [] };
}

export function isPass({ verdict }: Pick<Verdict, "verdict">): boolean {
  return verdict === "trusted" || verdict === "authentic";
}
