import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { loadAgentSetup } from "../../src/agent/setup.ts";
import { scratchFolder } from "../support/cli.ts";

const folder = scratchFolder();

function load(files) {
  for (const [name, lines] of Object.entries(files)) writeFileSync(join(folder, name), lines.join("\n"));
  return loadAgentSetup(join(folder, "agent.yaml"));
}

test("the faults of every named file come with the configuration's own", async () => {
  const error = await load({
    "agent.yaml": [
      "agnet: a",
      "mqtt:",
      "  url: mqtts://127.0.0.1",
      "  ca: text.pem",
      "  passwordFile: absent",
      "trust:",
      "  - absent",
      "  - 7",
      "  - text.pem",
      "policy: policy.yaml",
      "quirks: quirks.yaml",
    ],
    "text.pem": ["not PEM"],
    "policy.yaml": ["version: 2", "references: []"],
    "quirks.yaml": ["quirks: []"],
  }).catch((error) => error);
  expect(error).toMatchObject({ code: "bad-config", exitStatus: 2 });
  expect(error.message.replaceAll(`${folder}/`, "").split("\n")).toEqual([
    'agent.yaml:1: agnet: unknown key; did you mean "agent"?',
    "agent.yaml:4: mqtt.ca: text.pem holds no PEM certificate",
    "agent.yaml:5: mqtt.passwordFile: needs mqtt.username too",
    "agent.yaml:5: mqtt.passwordFile: cannot read absent: no such file or folder",
    "agent.yaml:7: trust[0]: cannot read absent: no such file or folder",
    "agent.yaml:8: trust[1]: must be text; put it in quotes",
    expect.stringMatching(/^agent.yaml:9: trust\[2\]: text.pem holds no certificate/),
    "agent.yaml:10: policy: policy.yaml:1: version: must be 1",
    "agent.yaml:10: policy: policy.yaml:2: references: must not be empty",
    "agent.yaml:11: quirks: quirks.yaml:1: version: is required",
  ]);
});

const LEAST = ["mqtt: { url: mqtt://127.0.0.1 }", 'trust: ["sim:"]'];

test("a broker and trust are enough", async () => {
  const { config, trust, policy } = await load({ "agent.yaml": LEAST });
  expect([config.drives, policy, trust.anchors.length]).toEqual([undefined, undefined, 1]);
});

test.each(["policy: absent.yaml", "policy:", 'policy: ""'])("`%s` is never taken for no policy", async (line) => {
  await expect(load({ "agent.yaml": [...LEAST, line] })).rejects.toThrow(/:3: policy: /);
});

test("a misspelt simulator profile is a fault", async () => {
  const loading = load({ "agent.yaml": [...LEAST, 'drives: ["sim:", "sim:worn", "sim:wron"]'] });
  await expect(loading).rejects.toThrow(/^\S+:3: drives\[2\]: there is no simulator profile "wron"[^\n]*$/);
});
