export type VerdictName = "trusted" | "authentic" | "untrusted" | "unknown";

export interface Reason {
  /** Stable, for scripts. */
  code: string;
  message: string;
}

export interface Measurement {
  index: number;
  /** Hex. */
  value: string;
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
}

/** No evidence could be had. Never a pass, and never an accusation. */
export function unknownVerdict(reason: Reason): Verdict {
  return { verdict: "unknown", reasons: [reason], warnings: [], spdmVersion: null, fresh: false, measurements: [] };
}

export function isPass({ verdict }: Pick<Verdict, "verdict">): boolean {
  return verdict === "trusted" || verdict === "authentic";
}
