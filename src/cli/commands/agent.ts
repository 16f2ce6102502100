import { setFlagsFromString } from "node:v8";
import { nameWarning } from "../../agent/certificate-name.ts";
import type { AgentSetup } from "../../agent/setup.ts";
import type { Report } from "../../drive/operation.ts";
import { sleep, systemClock } from "../../wire/clock.ts";
import { Exit } from "../../wire/errors.ts";
import { defineCommand } from "../command.ts";
import { checkReport, serviceOptions } from "../service.ts";
import { catchHangups, untilStopped } from "../signals.ts";

/** A service manager would kill us soon after, and the state survives that anyway. */
const LONGEST_STOP_MS = 8000;

export const command = defineCommand({
  name: "agent",
  summary: "Watch and attest drives, and publish the results over MQTT",
  example: "--config /etc/sideband/agent.yaml",
  positionals: [],
  options: serviceOptions,
  async run({ options }) {
    if (options.check) {
      const { loadAgentSetup } = await import("../../agent/setup.ts");
      return checked(options.config, await loadAgentSetup(options.config));
    }
    // V8 would grow its heap by tens of megabytes, which a BMC lacks and polling does not need.
    // Loading the agent is enough to grow it, so that comes after. Waking threads costs more than so small a scavenge.
    setFlagsFromString("--semi-space-growth-factor=1 --optimize-for-size --no-parallel-scavenge");
    const stopped = untilStopped();
    const onHangup = catchHangups();
    const { runAgent } = await import("../../agent/run.ts");
    const agent = await runAgent(options.config);
    // The log and an event have already told of a reload that failed.
    onHangup(() => void agent.reload().catch(() => {}));
    await stopped;
    await Promise.race([agent.stop(), sleep(systemClock, LONGEST_STOP_MS)]);
    // A command to a hung drive may still be waiting for its deadline.
    process.exit(Exit.ok);
  },
});

function checked(path: string, setup: AgentSetup): Report {
  const { agent, drives = null } = setup.config;
  const operatorKeys = setup.operators.size;
  return checkReport(path, setup, {
    json: { agent, drives, operatorKeys },
    lines: {
      Agent: agent,
      Drives: drives?.length ?? "discovered",
      "Operator keys": operatorKeys || "none, so remote commands are off",
    },
    writesState: true,
    warning: nameWarning(agent, setup.dialer.certificate),
  });
}
