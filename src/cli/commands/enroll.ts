import { judge } from "../../attest/judge.ts";
import { referenceFrom } from "../../attest/policy/enroll.ts";
import type { Reason } from "../../attest/verdict.ts";
import { loadTrust } from "../../drive/trust.ts";
import { Exit, RefusedError, SidebandError } from "../../wire/errors.ts";
import { attestAddress, collectOptions } from "../attestation.ts";
import { defineCommand } from "../command.ts";
import { ADDRESS } from "../open-address.ts";
import { note } from "../output.ts";
import { trustOption } from "../verdict.ts";
import { deliver, referenceOptions, rootName } from "./policy/output.ts";

class NoEvidenceError extends SidebandError {
  readonly exitStatus = Exit.noAnswer;
}

export const command = defineCommand({
  name: "enroll",
  summary: "Print a policy that a known-good drive's present firmware meets",
  example: "mctp:1,9 --trust certs/roots > policy.yaml",
  positionals: [ADDRESS],
  options: {
    trust: trustOption,
    ...referenceOptions,
    ...collectOptions,
  },
  async run({ positionals: [address = ""], options, format }) {
    const { name, ignore } = options;
    const trust = await loadTrust(options.trust);
    const { verdict, evidence } = await attestAddress(address, options, { trust });

    // Nothing goes to standard output, which is often the policy file.
    if (verdict.verdict !== "authentic" || !evidence || !verdict.chain?.anchor) {
      const Failure = verdict.verdict === "unknown" ? NoEvidenceError : RefusedError;
      throw new Failure("not-enrolled", `${address} is ${verdict.verdict}, so it was not enrolled`, {
        hint: lines(verdict.reasons),
      });
    }
    if (verdict.warnings.length > 0) note(lines(verdict.warnings));

    const root = await rootName(verdict.chain.anchor.keyDigest, options.trust);
    const reference = referenceFrom(verdict, { identity: evidence.identity, name, root, ignore });
    if (!evidence.identity)
      note("The drive gave no Identify data, so the reference names no model and binds no serial.");
    if (reference.allowPartial)
      note("The drive did not sign that these are all its measurements, so it needs allowPartial.");
    return deliver(reference, { add: options.add, format }, (policy) => {
      const result = judge(evidence, { trust, at: new Date(), policy });
      if (result.verdict === "trusted") return;
      throw new RefusedError("not-enrolled", `${address} would still be ${result.verdict}, so nothing was changed`, {
        hint: lines(result.reasons),
      });
    });
  },
});

function lines(reasons: readonly Reason[]): string {
  return reasons.map(({ code, message }) => `${code}: ${message}`).join("\n");
}
