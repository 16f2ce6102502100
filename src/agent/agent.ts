import { loadTrust } from "../drive/trust.ts";
import { loadDialer } from "../fleet/dialer.ts";
import type { AgentConfig } from "./config.ts";
import { Monitor, type MonitorContext } from "./monitor.ts";
import { Reporter } from "./reporter.ts";

export type AgentServices = Pick<MonitorContext, "clock" | "logger" | "openDrive">;

export interface Agent {
  /** Says offline, if the broker can be reached. */
  stop(): Promise<void>;
}

/** Rejects only for a wrong file. It waits for neither the broker nor any drive. */
export async function startAgent(config: AgentConfig, { clock, logger, openDrive }: AgentServices): Promise<Agent> {
  const trust = await loadTrust(config.trust);
  const reporter = new Reporter(config.agent, await loadDialer(config.mqtt), { clock, logger });
  const context = { clock, logger, openDrive, reporter, intervals: config.intervals, attestOptions: { trust } };
  const monitors = config.drives.map((address) => new Monitor(address, context));
  logger.info({ agent: config.agent, drives: monitors.length }, "started");
  return {
    async stop() {
      await Promise.all([...monitors.map((monitor) => monitor.stop()), reporter.close()]);
      logger.info({ agent: config.agent }, "stopped");
    },
  };
}
