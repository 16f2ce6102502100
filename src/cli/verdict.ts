import { isPass, type Verdict, type VerdictName } from "../attest/verdict.ts";
import type { Report } from "../drive/operation.ts";
import { repeated, string } from "../drive/parameters.ts";
import { Exit } from "../wire/errors.ts";
import { table } from "../wire/table.ts";

export const trustOption = repeated(
  string({ help: "a file or folder of root certificates, or sim: for the root of sim: drives" }, "PATH"),
);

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

function rowsOf({ verdict, reasons, warnings, spdmVersion, algorithms, chain, fresh, measurements }: Verdict) {
  const rows = [["Verdict", `${verdict} (${MEANINGS[verdict]})`]];
  for (const { code, message } of reasons) rows.push(["Reason", `${code}: ${message}`]);
  for (const { code, message } of warnings) rows.push(["Warning", `${code}: ${message}`]);
  if (spdmVersion) rows.push(["SPDM", [spdmVersion, ...Object.values(algorithms ?? {})].join(", ")]);
  if (chain?.certificates[0]) rows.push(["Signed by", chain.certificates[0].subject]);
  if (chain?.anchor) rows.push(["Trust anchor", chain.anchor.subject]);
  if (measurements.length > 0) rows.push(["Fresh", fresh ? "yes" : "not shown: no nonce of ours was checked"]);
  for (const { index, value } of measurements) rows.push([`Measurement ${index}`, value]);
  return rows;
}
