import { readEvidence } from "../../attest/formats/read.ts";
import { judge } from "../../attest/judge.ts";
import { fileContent, hexBytes, optional, word } from "../../drive/parameters.ts";
import { loadTrust, SIM_TRUST } from "../../drive/trust.ts";
import { InputError } from "../../wire/errors.ts";
import { readInputFile } from "../../wire/files.ts";
import { parseTime } from "../../wire/time.ts";
import { loadPolicy, policyOption } from "../attestation.ts";
import { defineCommand } from "../command.ts";
import { trustOption, verdictReport } from "../verdict.ts";

const MAX_EVIDENCE_FILE_BYTES = 16 << 20;
const MAX_CHAIN_FILE_BYTES = 1 << 20;

export const command = defineCommand({
  name: "verify",
  summary: "Judge saved evidence, with no drive",
  example: "evidence.json --trust certs/roots",
  positionals: [{ name: "FILE", help: "Sideband's evidence, a Redfish SPDMGetSignedMeasurements response, or a pcap" }],
  options: {
    trust: { ...trustOption, help: "a file or folder of root certificates" },
    policy: policyOption,
    chain: optional(fileContent({ help: "the device's certificates, for a Redfish response" }, MAX_CHAIN_FILE_BYTES)),
    nonce: optional(hexBytes({ help: "the nonce that the measurements must be signed over" }, 32, 32)),
    at: optional(word({ help: "check certificate dates at this time, instead of now" }, "TIME", parseTime)),
  },
  async run({ positionals: [file = ""], options: { trust, policy, chain, nonce, at = new Date() } }) {
    if (trust.includes(SIM_TRUST)) {
      throw new InputError("bad-argument", "--trust sim: cannot vouch for saved evidence: each run makes new keys", {
        hint: "Attest a drive of `sideband sim --trust-out FILE`, and trust that file.",
      });
    }
    const evidence = readEvidence(readInputFile(file, MAX_EVIDENCE_FILE_BYTES), { name: file, chain });
    const expected = nonce && { value: nonce, chosenByJudge: true };
    return verdictReport(
      judge(evidence, { trust: await loadTrust(trust), policy: await loadPolicy(policy), at, nonce: expected }),
    );
  },
});
