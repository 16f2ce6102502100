import { hexBytes, optional, string, toggle } from "../../drive/parameters.ts";
import { acceptFindings } from "../../verifier/operator/accept.ts";
import { loadVerifierSetup } from "../../verifier/setup.ts";
import { toHex } from "../../wire/bytes.ts";
import { systemClock } from "../../wire/clock.ts";
import { printable } from "../../wire/text.ts";
import { afterChange } from "../changes.ts";
import { defineCommand } from "../command.ts";

export const command = defineCommand({
  name: "accept",
  summary: "Accept a drive's new, shared or cloned device key, so that it may pass",
  example: "--config /etc/sideband/verifier.yaml S6EWNX0R123456",
  positionals: [{ name: "SERIAL", help: "the drive's serial number" }],
  options: {
    config: string({ help: "the verifier's configuration, for its broker and its key" }, "FILE"),
    deviceKey: optional(hexBytes({ help: "the digest of the key to accept, where the serial has several" }, 32, 32)),
    agent: optional(string({ help: "only the findings at this agent, where a key is in several places" }, "NAME")),
    dryRun: toggle({ help: "show the findings, and accept none" }),
  },
  async run({ positionals: [serial = ""], options: { config, deviceKey, agent, dryRun }, format }) {
    const request = { serial, deviceKey: deviceKey && toHex(deviceKey), agent, dryRun };
    const findings = await acceptFindings(await loadVerifierSetup(config), request, systemClock);
    const lines = findings.flatMap(({ agent, drive, code, message, deviceKey }) => [
      `${dryRun ? "Would accept" : "Accepted"} ${code} of ${agent}/${drive}: ${message}`,
      `  Device key: ${deviceKey}`,
    ]);
    return afterChange({ json: () => ({ dryRun, findings }), text: () => lines.map(printable).join("\n") }, format);
  },
});
