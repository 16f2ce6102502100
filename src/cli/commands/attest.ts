import { encodeEvidence } from "../../attest/formats/document.ts";
import { type Attestation, attestDrive, verdictWithoutEvidence } from "../../drive/attest.ts";
import { choice, optional, string, withDefault } from "../../drive/parameters.ts";
import { VIAS } from "../../drive/spdm.ts";
import { loadTrust } from "../../drive/trust.ts";
import { writeOutputFile } from "../../wire/files.ts";
import { defineCommand } from "../command.ts";
import { ADDRESS, addressOptions, withDrive } from "../open-address.ts";
import { note } from "../output.ts";
import { trustOption, verdictReport } from "../verdict.ts";

export const command = defineCommand({
  name: "attest",
  summary: "Check that a drive is genuine, and show its signed measurements",
  example: "mctp:1,9 --trust certs/roots",
  positionals: [ADDRESS],
  options: {
    trust: trustOption,
    via: withDefault(choice({ help: "what carries SPDM" }, VIAS), "auto"),
    evidence: optional(string({ help: "save the evidence, for sideband verify" }, "FILE")),
    ...addressOptions,
  },
  async run({ positionals: [address = ""], options }) {
    const trust = await loadTrust(options.trust);
    const { verdict, evidence } = await withDrive(address, options, (drive) =>
      attestDrive(drive, { trust, via: options.via }),
    ).catch((error): Attestation => ({ verdict: verdictWithoutEvidence(error) }));

    if (options.evidence !== undefined) {
      if (evidence) writeOutputFile(options.evidence, `${JSON.stringify(encodeEvidence(evidence), null, 2)}\n`);
      else note(`No evidence could be had, so ${options.evidence} was not written.`);
    }
    return verdictReport(verdict);
  },
});
