import { optional, string, toggle } from "../../drive/parameters.ts";
import { asOperator } from "../../verifier/operator/link.ts";
import { retire } from "../../verifier/operator/retire.ts";
import { loadVerifierSetup } from "../../verifier/setup.ts";
import { systemClock as clock } from "../../wire/clock.ts";
import { InputError } from "../../wire/errors.ts";
import { printable } from "../../wire/text.ts";
import { afterChange } from "../changes.ts";
import { defineCommand } from "../command.ts";

export const command = defineCommand({
  name: "retire",
  summary: "Take drives that are gone off the fleet's lists, and keep their key history",
  example: "--config /etc/sideband/verifier.yaml --drive S6EWNX0R123456",
  positionals: [],
  options: {
    config: string({ help: "the verifier's configuration, for its broker and its key" }, "FILE"),
    drive: optional(string({ help: "only this drive, as `sideband fleet` names it" }, "SERIAL")),
    agent: optional(string({ help: "only this agent's drives" }, "NAME")),
    dryRun: toggle({ help: "show the drives, and retire none" }),
  },
  async run({ options: { config, ...request }, format }) {
    if (request.agent === undefined && request.drive === undefined) {
      throw new InputError("bad-argument", "give --drive, --agent or both");
    }
    const setup = await loadVerifierSetup(config);
    const { retired, online } = await asOperator(setup, clock, (link) => retire(link, request, clock.now()));
    const lines = [
      ...retired.map(({ agent, drive }) => `${request.dryRun ? "Would retire" : "Retired"} ${agent}/${drive}`),
      ...online.map(({ agent, drive }) => `Kept ${agent}/${drive}, which is online`),
    ];
    const report = {
      json: () => ({ dryRun: request.dryRun, retired, online }),
      text: () => lines.map(printable).join("\n"),
    };
    return afterChange(report, format);
  },
});
