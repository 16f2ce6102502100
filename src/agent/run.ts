import { openDrive } from "../drive/open.ts";
import { createLogger } from "../fleet/service/logger.ts";
import { systemClock } from "../wire/clock.ts";
import { type Agent, startAgent } from "./agent.ts";
import { nameWarning } from "./certificate-name.ts";
import { type AgentSetup, loadAgentSetup } from "./setup.ts";

export interface RunningAgent {
  /** Keeps the old setup, and rejects, if the files are wrong. An event tells how it went. */
  reload(): Promise<void>;
  stop(): Promise<void>;
}

/** The agent of a configuration file, on this host's clock and drives, with its log and its status server. */
export async function runAgent(path: string, sink?: { write(line: string): void }): Promise<RunningAgent> {
  const setup = await loadAgentSetup(path);
  const logger = createLogger(setup.config.logLevel, sink);
  const warning = nameWarning(setup.config.agent, setup.dialer.certificate);
  if (warning) logger.warn({}, warning);
  const onReload = ({ config }: AgentSetup) => {
    logger.level = config.logLevel;
  };

  // The port comes first: a second copy of the agent must fail before it evicts the first from the broker.
  let started: Agent | undefined;
  const { listen } = setup.config;
  const server =
    listen && (await (await import("./status-server.ts")).serveStatus(listen, () => started?.status(), logger));
  const agent = await startAgent(setup, { clock: systemClock, logger, openDrive, onReload }).catch(async (error) => {
    await server?.close();
    throw error;
  });
  started = agent;

  return {
    async reload() {
      let loaded: Promise<AgentSetup> | undefined;
      await agent.reload(() => {
        loaded = loadAgentSetup(path);
        return loaded;
      });
      await loaded;
    },
    async stop() {
      await server?.close();
      await agent.stop();
    },
  };
}
