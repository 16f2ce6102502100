import { Connection } from "../fleet/connection.ts";
import type { Emit } from "../fleet/events.ts";
import { StateFolder } from "../fleet/state-folder.ts";
import { encodeMessage } from "../fleet/topics.ts";
import { History } from "./health/history.ts";
import { DEFAULT_THRESHOLDS } from "./health/thresholds.ts";
import { type MonitorContext, Monitors } from "./monitors.ts";
import { Reporter } from "./reporter.ts";
import type { AgentSetup } from "./setup.ts";

export type AgentServices = Pick<MonitorContext, "clock" | "logger" | "openDrive">;

export interface Agent {
  /** Says offline, if the broker can be reached. */
  stop(): Promise<void>;
}

/** It waits for neither the broker nor any drive. */
export async function startAgent(setup: AgentSetup, services: AgentServices): Promise<Agent> {
  const { clock, logger } = services;
  const { config, dialer, trust, policy, quirks } = setup;
  const { agent, intervals, linkConcurrency } = config;
  const state = await StateFolder.open(config.stateDir, (problem) => logger.warn(problem, "a state file failed"));
  const history = await History.open(state, clock);
  const connection: Connection = new Connection(dialer, {
    clock,
    logger,
    clientId: `sideband-agent-${agent}`,
    will: encodeMessage("agentStatus", { agent }, { state: "offline" }),
    subscriptions: Reporter.subscriptions(agent),
    onMessage: (message, retained) => reporter.receive(message, retained),
  });
  connection.update(encodeMessage("agentStatus", { agent }, { state: "online" }));
  const emit: Emit = (event) => logger.info({ event }, "event");
  const reporter = new Reporter(agent, connection, { clock, logger, emit });
  const settings = {
    intervals,
    attestOptions: { trust, policy },
    thresholds: DEFAULT_THRESHOLDS,
    linkConcurrency,
    quirks,
  };
  const monitors = new Monitors({ ...services, ...settings, random: Math.random, reporter, state, history });
  monitors.setAddresses(config.drives ?? []);
  logger.info({ agent, drives: config.drives?.length }, "started");
  return {
    async stop() {
      await Promise.all([monitors.stop(), connection.close(), history.close()]);
      await state.close();
      logger.info({ agent }, "stopped");
    },
  };
}
