import { setFlagsFromString } from "node:v8";
import { type Agent, startAgent } from "../../agent/agent.ts";
import { type AgentSetup, loadSetup } from "../../agent/setup.ts";
import { openDrive } from "../../drive/open.ts";
import { string, toggle } from "../../drive/parameters.ts";
import { createLogger } from "../../fleet/logger.ts";
import { sleep, systemClock } from "../../wire/clock.ts";
import { Exit } from "../../wire/errors.ts";
import { checkReport } from "../agent-check.ts";
import { defineCommand } from "../command.ts";
import { catchHangups, untilStopped } from "../signals.ts";

/** A service manager would kill us soon after, and the state survives that anyway. */
const LONGEST_STOP_MS = 8000;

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
    if (options.check) return checkReport(options.config, await loadSetup(options.config));
    // V8 would grow its young heap by tens of megabytes, which a BMC lacks and polling does not need.
    setFlagsFromString("--semi-space-growth-factor=1");
    const stopped = untilStopped();
    const onHangup = catchHangups();
    const load = () => loadSetup(options.config);
    const setup = await load();
    const logger = createLogger(setup.config.logLevel);
    const onReload = ({ config }: AgentSetup) => {
      logger.level = config.logLevel;
    };

    // The port comes first: a second copy of the agent must fail before it evicts the first from the broker.
    let agent: Agent | undefined;
    const { listen } = setup.config;
    const server =
      listen &&
      (await (await import("../../agent/status-server.ts")).serveStatus(listen, () => agent?.status(), logger));
    try {
      agent = await startAgent(setup, { clock: systemClock, logger, openDrive, onReload });
      onHangup(() => void agent?.reload(load));
      await stopped;
    } finally {
      await server?.close();
    }
    await Promise.race([agent.stop(), sleep(systemClock, LONGEST_STOP_MS)]);
    // A command to a hung drive may still be waiting for its deadline.
    process.exit(Exit.ok);
  },
});
