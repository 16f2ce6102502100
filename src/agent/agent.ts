import { Monitor, type MonitorContext } from "./monitor.ts";
import { Reporter } from "./reporter.ts";
import type { AgentSetup } from "./setup.ts";

export type AgentServices = Pick<MonitorContext, "clock" | "logger" | "openDrive">;

export interface Agent {
  /** Says offline, if the broker can be reached. */
  stop(): Promise<void>;
}

/** It waits for neither the broker nor any drive. */
export async function startAgent(setup: AgentSetup, { clock, logger, openDrive }: AgentServices): Promise<Agent> {
  const { config, dialer, trust, policy } = setup;
  const reporter = new Reporter(config.agent, dialer, { clock, logger });
  const context = { clock, logger, openDrive, reporter, intervals: config.intervals, attestOptions: { trust, policy } };
  const monitors = (config.drives ?? []).map((address) => new Monitor(address, context));
  logger.info({ agent: config.agent, drives: monitors.length }, "started");
  return {
    async stop() {
      await Promise.all([...monitors.map((monitor) => monitor.stop()), reporter.close()]);
      logger.info({ agent: config.agent }, "stopped");
    },
  };
}
