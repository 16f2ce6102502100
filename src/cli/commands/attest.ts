import type { Evidence } from "../../attest/evidence.ts";
import { encodeEvidence } from "../../attest/formats/document.ts";
import { encodeRedfish } from "../../attest/formats/redfish-export.ts";
import { toPem } from "../../attest/x509/pem.ts";
import { choice, optional, string } from "../../drive/parameters.ts";
import { loadTrust } from "../../drive/trust.ts";
import { InputError, SidebandError } from "../../wire/errors.ts";
import { writeOutputFile } from "../../wire/files.ts";
import { attestAddress, collectOptions, loadPolicy, policyOption } from "../attestation.ts";
import { defineCommand } from "../command.ts";
import { ADDRESS } from "../open-address.ts";
import { note } from "../output.ts";
import { trustOption, verdictReport } from "../verdict.ts";

export const command = defineCommand({
  name: "attest",
  summary: "Check that a drive is genuine and runs approved firmware",
  example: "mctp:1,9 --trust certs/roots --policy policy.yaml",
  positionals: [ADDRESS],
  options: {
    trust: trustOption,
    policy: policyOption,
    evidence: optional(string({ help: "save the evidence, for sideband verify" }, "FILE")),
    evidenceFormat: optional(
      choice({ help: "its form; redfish also writes the chain, as FILE.chain.pem" }, ["sideband", "redfish"]),
    ),
    ...collectOptions,
  },
  async run({ positionals: [address = ""], options }) {
    const { evidence: file, evidenceFormat } = options;
    if (evidenceFormat && file === undefined)
      throw new InputError("bad-argument", "--evidence-format needs --evidence");
    const basis = { trust: await loadTrust(options.trust), policy: await loadPolicy(options.policy) };
    const { verdict, evidence } = await attestAddress(address, options, basis);

    if (file !== undefined) {
      if (!evidence) note(`No evidence could be had, so ${file} was not written.`);
      else if (evidenceFormat === "redfish") saveRedfish(file, evidence);
      else saveJson(file, encodeEvidence(evidence));
    }
    return verdictReport(verdict);
  },
});

function saveRedfish(file: string, evidence: Evidence): void {
  try {
    const { response, certificates } = encodeRedfish(evidence);
    saveJson(file, response);
    if (certificates.length === 0) return;
    writeOutputFile(`${file}.chain.pem`, certificates.map((der) => toPem("CERTIFICATE", der)).join(""));
    note(`The chain is in ${file}.chain.pem.`);
  } catch (error) {
    // The verdict on evidence that is too broken for this form must still be shown.
    if (!(error instanceof SidebandError) || error instanceof InputError) throw error;
    note(`${file} was not written: ${error.message}`);
  }
}

function saveJson(file: string, value: unknown): void {
  writeOutputFile(file, `${JSON.stringify(value, null, 2)}\n`);
}
