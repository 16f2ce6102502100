import type { Subscription } from "../fleet/mqtt/subscription.ts";
import { encodeMessage, topicOf } from "../fleet/topics.ts";
import { type DiscoverySources, DriveFinder } from "./drives/finder.ts";
import { type MonitorContext, type MonitorSettings, Monitors } from "./drives/monitors.ts";
import { Reporter } from "./drives/reporter.ts";
import { VerifierNonces } from "./drives/verifier-nonces.ts";
import { History } from "./health/history.ts";
import { reportHost } from "./host-report.ts";
import type { AgentStatus } from "./metrics.ts";
import { Reloader } from "./reload.ts";
import type { Rules } from "./remote/operators.ts";
import { RemoteCommands } from "./remote/service.ts";
import type { AgentSetup } from "./setup.ts";
import { Uplink, type UplinkOptions } from "./uplink.ts";

export interface AgentServices extends Pick<MonitorContext, "clock" | "logger" | "openDrive"> {
  /** By default this host's. */
  discovery?: DiscoverySources;
  connect?: UplinkOptions["connect"];
  /** For jitter. */
  random?: MonitorContext["random"];
  /** Hears of each setup that a reload has taken. */
  onReload?(setup: AgentSetup): void;
}

export interface Agent {
  status(): AgentStatus;
  /** Keeps the old setup if `load` rejects. An event tells how it went. */
  reload(load: () => Promise<AgentSetup>): Promise<void>;
  /** Says offline, if the broker can be reached. */
  stop(): Promise<void>;
}

/** Rejects only if another process has the state folder. It waits for neither the broker nor any drive. */
export async function startAgent(setup: AgentSetup, services: AgentServices): Promise<Agent> {
  const { clock, logger, openDrive, random = Math.random, connect, onReload } = services;
  const { agent, stateDir, drives } = setup.config;
  let remote: RemoteCommands | undefined;
  const subscriptions: (string | Subscription)[] = [
    ...Reporter.subscriptions(agent),
    topicOf("host", { agent }),
    ...VerifierNonces.subscriptions(agent),
    {
      filter: topicOf("commands", { agent }),
      retainAsPublished: true,
      onRaw: (_, bytes, retained) => remote?.receive(bytes, retained),
    },
    { filter: topicOf("images", { agent }), onRaw: (topic, bytes) => remote?.receivePiece(topic, bytes) },
  ];
  const uplink = await Uplink.open({ agent, stateDir, dialer: setup.dialer, clock, logger, subscriptions, connect });
  const { connection, outbox, state, emit } = uplink;
  const reporter = new Reporter(agent, connection, { clock, emit });
  uplink.onMessage((message, retained) => reporter.receive(message, retained));
  const nonces = new VerifierNonces(clock, random);
  uplink.onMessage((message) => nonces.receive(message));
  reportHost(agent, uplink, services);

  let find: Monitors["find"] = () => [];
  remote = new RemoteCommands(rulesOf(setup), {
    ...{ agent, stateDir, state, connection, outbox, emit, clock, logger, random },
    find: (serial) => find(serial),
    onKey: (resultKey) => connection.update(encodeMessage("agentStatus", { agent }, { state: "online", resultKey })),
  });

  const history = await History.open(state, clock);
  const monitors = new Monitors({
    clock,
    logger,
    openDrive,
    random,
    reporter,
    state,
    history,
    nonces,
    ...settingsOf(setup),
  });
  find = (serial) => monitors.find(serial);
  const finder = new DriveFinder({
    ...services.discovery,
    clock,
    logger,
    onChange: (addresses) => monitors.setAddresses(addresses),
    onReset: (address) => monitors.reidentify(address),
  });
  finder.follow(drives);

  const reloader = new Reloader(setup, emit, (next, previous) => {
    if (next.dialer.credentialsDigest !== previous.dialer.credentialsDigest) connection.redial(next.dialer);
    remote.reconfigure(rulesOf(next));
    monitors.reconfigure(settingsOf(next));
    finder.follow(next.config.drives);
    onReload?.(next);
  });
  logger.info({ agent, drives: drives?.length }, "started");

  return {
    status: () => ({
      agent,
      connected: connection.connected,
      outbox,
      reloadFailed: reloader.lastFailed,
      snapshots: monitors.snapshots(),
    }),
    reload: (load) => reloader.reload(load),
    async stop() {
      reloader.stop();
      finder.stop();
      await remote.stop();
      // A hung drive or disk must not hold up the goodbye.
      await Promise.all([monitors.stop().then(() => history.close()), connection.close()]);
      await uplink.close();
      logger.info({ agent }, "stopped");
    },
  };
}

function rulesOf({ config, operators }: AgentSetup): Rules {
  return { ...config.commands, operators };
}

function settingsOf({ config, trust, policy, quirks }: AgentSetup): MonitorSettings {
  const { intervals, thresholds, linkConcurrency, mtu } = config;
  const { via, secure, slot } = config.attestation;
  const attestOptions = { trust, policy, via, slot, secure: secure ? {} : undefined };
  return { intervals, thresholds, linkConcurrency, mtu, quirks, attestOptions };
}
