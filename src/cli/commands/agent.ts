import { setFlagsFromString } from "node:v8";
import { startAgent } from "../../agent/agent.ts";
import { type AgentSetup, loadSetup } from "../../agent/setup.ts";
import { openDrive } from "../../drive/open.ts";
import type { Report } from "../../drive/operation.ts";
import { string, toggle } from "../../drive/parameters.ts";
import { createLogger } from "../../fleet/logger.ts";
import { systemClock } from "../../wire/clock.ts";
import { Exit } from "../../wire/errors.ts";
import { defineCommand } from "../command.ts";
import { untilStopped } from "../signals.ts";

export const command = defineCommand({
  name: "agent",
  summary: "Watch and attest drives, and publish the results over MQTT",
  example: "--config /etc/sideband/agent.yaml",
  positionals: [],
  options: {
    config: string({ help: "the configuration, in YAML or JSON" }, "FILE"),
    check: toggle({ help: "check the configuration and the files that it names, and exit" }),
  },
  async run({ options }) {
    if (options.check) return summary(options.config, await loadSetup(options.config));
    // V8 would grow its young heap by tens of megabytes, which a BMC lacks and polling does not need.
    setFlagsFromString("--semi-space-growth-factor=1");
    const stopped = untilStopped();
    const setup = await loadSetup(options.config);
    const logger = createLogger(setup.config.logLevel);
    const agent = await startAgent(setup, { clock: systemClock, logger, openDrive });
    await stopped;
    await agent.stop();
    // A command to a hung drive may still be waiting for its deadline.
    process.exit(Exit.ok);
  },
});

function summary(path: string, { config, trust, policy }: AgentSetup): Report {
  const facts = {
    agent: config.agent,
    broker: config.mqtt.url,
    trustAnchors: trust.anchors.length,
    policy: config.policy ?? null,
    drives: config.drives ?? null,
  };
  const lines = [
    `${path} is valid.`,
    `Agent:          ${facts.agent}`,
    `Broker:         ${facts.broker}`,
    `Trust anchors:  ${facts.trustAnchors}`,
    `Policy:         ${policy ? facts.policy : "none, so the best verdict is authentic"}`,
    `Drives:         ${facts.drives?.length ?? "discovered"}`,
  ];
  return { json: () => ({ valid: true, ...facts }), text: () => lines.join("\n") };
}
