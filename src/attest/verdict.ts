export type VerdictName = "trusted" | "authentic" | "untrusted" | "unknown";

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
}

export interface VerdictAlgorithms {
  signature: string;
  hash: string;
}

/** The chain whose leaf signed. It says who the drive is only where the verdict is a pass. */
export interface ChainSummary {
  slot: number;
  /** Leaf first, up to but without the anchor. Digests are SHA-256, in hex. */
  certificates: { subject: string; keyDigest: string }[];
  anchor: { subject: string; keyDigest: string; fingerprint: string } | null;
  leafKeyDigest: string;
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
}

/** No evidence could be had. Never a pass, and never an accusation. */
export function unknownVerdict(reason: Reason): Verdict {
  return { verdict: "unknown", reasons: [reason], warnings: [], spdmVersion: null, fresh: false, measurements: [] };
}

export function isPass({ verdict }: Pick<Verdict, "verdict">): boolean {
  return verdict === "trusted" || verdict === "authentic";
}
