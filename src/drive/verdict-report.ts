import { type Comparison, isPass, type Measurement, type Verdict, type VerdictName } from "../attest/verdict.ts";
import { Exit } from "../wire/errors.ts";
import { table } from "../wire/table.ts";
import type { Report } from "./operation.ts";

const MEANINGS: Record<VerdictName, string> = {
  trusted: "genuine, and its firmware meets the policy",
  authentic: "genuine; its firmware was not checked against a policy",
  untrusted: "a check failed",
  unknown: "no evidence could be had",
};

export function verdictReport(verdict: Verdict): Report {
  return {
    json: () => verdict,
    text: () => table(rowsOf(verdict)),
    exitStatus: isPass(verdict) ? Exit.ok : verdict.verdict === "untrusted" ? Exit.no : Exit.noAnswer,
  };
}

function rowsOf(whole: Verdict): string[][] {
  const { verdict, reasons, warnings, spdmVersion, algorithms, chain, fresh, measurements, policy } = whole;
  const rows = [["Verdict", `${verdict} (${MEANINGS[verdict]})`]];
  for (const { code, message } of reasons) rows.push(["Reason", `${code}: ${message}`]);
  for (const { code, message } of warnings) rows.push(["Warning", `${code}: ${message}`]);
  if (policy) {
    const matched = policy.measurements.every(({ status }) => status === "match" || status === "ignored");
    rows.push(["Reference", policy.reference], [matched ? "Set" : "Closest set", policy.set]);
  }
  if (spdmVersion) rows.push(["SPDM", [spdmVersion, ...Object.values(algorithms ?? {})].join(", ")]);
  if (chain?.certificates[0]) rows.push(["Signed by", chain.certificates[0].subject]);
  if (chain?.anchor) rows.push(["Trust anchor", chain.anchor.subject]);
  if (measurements.length > 0) rows.push(["Fresh", fresh ? "yes" : "not shown: no nonce of ours was checked"]);
  for (const measurement of measurements) {
    const comparison = policy?.measurements.find(({ index }) => index === measurement.index);
    rows.push(...measurementRows(measurement, comparison));
  }
  return rows;
}

function measurementRows({ index, value, measures, decoded }: Measurement, comparison?: Comparison): string[][] {
  const what = decoded === undefined ? measures : `${measures}: ${decoded}`;
  const status = comparison && comparison.status !== "match" ? ` [${comparison.status}]` : "";
  const row = [`Measurement ${index}`, `${value} (${what})${status}`];
  return comparison?.status === "differs" ? [row, ["  expected", comparison.expected ?? ""]] : [row];
}
