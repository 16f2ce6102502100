import { setFlagsFromString } from "node:v8";
import { destination, pino, stdTimeFunctions } from "pino";
import { startAgent } from "../../agent/agent.ts";
import { readAgentConfig } from "../../agent/config.ts";
import { openDrive } from "../../drive/open.ts";
import { string } from "../../drive/parameters.ts";
import { systemClock } from "../../wire/clock.ts";
import { Exit } from "../../wire/errors.ts";
import { defineCommand } from "../command.ts";
import { untilStopped } from "../signals.ts";

export const command = defineCommand({
  name: "agent",
  summary: "Watch and attest drives, and publish the results over MQTT",
  example: "--config /etc/sideband/agent.yaml",
  positionals: [],
  options: { config: string({ help: "the configuration, in YAML or JSON" }, "FILE") },
  async run({ options }) {
    // V8 would grow its young heap by tens of megabytes, which a BMC lacks and polling does not need.
    setFlagsFromString("--semi-space-growth-factor=1");
    const config = readAgentConfig(options.config);
    // A log that cannot be written must not stop the telemetry.
    const stderr = destination({ dest: 2, sync: true, maxLength: 1024 * 1024 }).on("error", () => {});
    const formatters = { level: (level: string) => ({ level }) };
    const logger = pino({ base: null, timestamp: stdTimeFunctions.isoTime, formatters }, stderr);
    const stopped = untilStopped();
    const agent = await startAgent(config, { clock: systemClock, logger, openDrive });
    await stopped;
    await agent.stop();
    // A command to a hung drive may still be waiting for its deadline.
    process.exit(Exit.ok);
  },
});
