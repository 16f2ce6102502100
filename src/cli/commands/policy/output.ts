import { addToPolicyFile, policyText } from "../../../attest/policy/edit.ts";
import { parsePolicy } from "../../../attest/policy/file.ts";
import { type Policy, type Reference, SIM_ROOT } from "../../../attest/policy/policy.ts";
import type { Report } from "../../../drive/operation.ts";
import { integerList, optional, string } from "../../../drive/parameters.ts";
import { loadTrust, SIM_TRUST } from "../../../drive/trust.ts";
import { afterChange } from "../../changes.ts";
import type { Format } from "../../command.ts";

/** The flags of every command that makes a reference. */
export const referenceOptions = {
  add: optional(string({ help: "add to this policy file, instead of printing a new one" }, "FILE")),
  name: optional(string({ help: "the name of the reference" }, "TEXT")),
  ignore: optional(integerList({ help: "measurement indices that may have any value" }, 0xff, 0x100)),
};

/** How a policy names a root. The key of this process's simulator would be of no use to the next process. */
export async function rootName(keyDigest: string, trustPaths: readonly string[]): Promise<string> {
  if (!trustPaths.includes(SIM_TRUST)) return keyDigest;
  const { anchors } = await loadTrust([SIM_TRUST]);
  return anchors.some((anchor) => anchor.keyDigest === keyDigest) ? SIM_ROOT : keyDigest;
}

/** Prints the reference as a policy, or adds it to the file. Neither happens if `check` throws. */
export function deliver(
  reference: Reference,
  { add: file, format }: { add: string | undefined; format: Format },
  check?: (policy: Policy) => void,
): Report {
  const text = policyText({ version: 1, references: [reference] });
  const policy = parsePolicy(text);
  if (file === undefined) {
    check?.(policy);
    return { json: () => policy, text: () => text };
  }
  const { reference: name, added } = addToPolicyFile(file, policy.references[0] ?? reference, check);
  const sets = added.map((set) => `set "${set}"`).join(", ");
  const report = {
    json: () => ({ file, reference: name, added }),
    text: () =>
      sets
        ? `Added ${sets} to reference "${name}" in ${file}`
        : `Reference "${name}" in ${file} has these measurements already`,
  };
  return afterChange(report, format);
}
