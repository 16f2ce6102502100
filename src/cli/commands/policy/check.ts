import { readPolicyFile } from "../../../attest/policy/file.ts";
import { table } from "../../../wire/table.ts";
import { defineCommand } from "../../command.ts";

export const command = defineCommand({
  name: "policy check",
  summary: "Check a policy file, and list what it accepts",
  example: "policy.yaml",
  positionals: [{ name: "FILE", help: "the policy" }],
  options: {},
  async run({ positionals: [file = ""] }) {
    const policy = readPolicyFile(file);
    const rows = policy.references.map(({ name, models, sets, ignore, bindSerial }) => [
      name,
      models?.join(", ") ?? "any",
      sets.map((set) => set.name).join(", "),
      ignore?.join(", ") || "none",
      bindSerial ? "bound" : "not bound",
    ]);
    const denials = [policy, ...policy.references].flatMap(({ denied = [] }) => denied);
    return {
      json: () => policy,
      text: () =>
        `${table([["Reference", "Models", "Sets", "Ignored", "Serial"], ...rows])}\n\n${file} is valid. Denied values: ${denials.length}`,
    };
  },
});
