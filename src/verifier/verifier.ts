import { randomUUID } from "node:crypto";
import { isDeepStrictEqual } from "node:util";
import { Connection, type ConnectionOptions } from "../fleet/mqtt/connection.ts";
import type { Dialer } from "../fleet/mqtt/dialer.ts";
import { placeOf } from "../fleet/place.ts";
import type { Logger } from "../fleet/service/logger.ts";
import { type Jwks, jwksOf } from "../fleet/signing/jwt.ts";
import { FleetView } from "../fleet/view/view.ts";
import type { Clock } from "../wire/clock.ts";
import { messageOf } from "../wire/errors.ts";
import { Turns } from "../wire/turns.ts";
import { Challenger } from "./challenger.ts";
import { timingOf } from "./config.ts";
import { type Context, type Counters, type Link, newCounters } from "./context.ts";
import { rulesOf } from "./examine.ts";
import { Inbox } from "./inbox.ts";
import { Intake } from "./intake.ts";
import { makeKey } from "./key.ts";
import { Ledger } from "./ledger.ts";
import { Mint } from "./mint.ts";
import type { VerifierSetup } from "./setup.ts";
import { stoppable } from "./timers.ts";

const FIXED_KEYS = ["stateDir", "key", "interval", "lifetime", "listen", "tokenFile"] as const;

export interface VerifierServices {
  clock: Clock;
  logger: Logger;
  /** By default a real connection. It must call back only after it has returned. */
  connect?: (dialer: Dialer, options: ConnectionOptions) => Link;
  onReload?: (setup: VerifierSetup) => void;
}

export interface Verifier {
  /** It holds only verdicts that our key signed, and believes no agent. */
  view: FleetView;
  jwks: Jwks;
  counters: Readonly<Counters>;
  /** The evidence behind the drive's verdict, as a file for `sideband verify`. Its `nonce` is the value for `--nonce`. */
  evidenceOf(agent: string, drive: string): string | undefined;
  /** Whether it is connected, and has read the retained topics. */
  ready(): boolean;
  /** Takes a new trust store, policy and broker login whole, or not at all. Never rejects. */
  reload(load: () => Promise<VerifierSetup>): Promise<void>;
  stop(): Promise<void>;
}

/** It does not wait for the broker. Throws if a key is needed and cannot be made. */
export function startVerifier(setup: VerifierSetup, services: VerifierServices): Verifier {
  const { logger, connect = (to, options) => new Connection(to, options) } = services;
  const { config } = setup;
  const clock = stoppable(services.clock);
  const key = setup.key ?? makeKey(config.stateDir, logger);
  const counters = newCounters();
  const context: Context = {
    ...{ clock, logger, key, counters, mint: new Mint(key), timing: timingOf(config) },
    get link() {
      return link;
    },
  };
  const view = new FleetView({ clock });
  const challenger = new Challenger(context);
  const ledger = new Ledger(context, challenger, view);
  const intake = new Intake(context, ledger, challenger, rulesOf(setup));
  const inbox = new Inbox({ context, view, challenger, ledger, intake });
  const clientId = `sideband-verifier-${randomUUID()}`;
  const link = connect(setup.dialer, { clock: services.clock, logger, clientId, ...inbox.handlers });

  let stopped = false;
  let { dialer } = setup;
  const reloads = new Turns();
  const take = (next: VerifierSetup) => {
    const needsRestart: string[] = FIXED_KEYS.filter((name) => !isDeepStrictEqual(config[name], next.config[name]));
    if (next.key && next.key.id !== key.id && !needsRestart.includes("key")) needsRestart.push("key");
    if (next.token !== setup.token && !needsRestart.includes("tokenFile")) needsRestart.push("tokenFile");
    if (next.config.mqtt.url !== config.mqtt.url) needsRestart.push("mqtt.url");
    else if (next.dialer.credentialsDigest !== dialer.credentialsDigest) {
      dialer = next.dialer;
      link.redial(dialer);
    }
    intake.setRules(rulesOf(next));
    services.onReload?.(next);
    logger[needsRestart.length > 0 ? "warn" : "info"]({ needsRestart }, "reloaded the configuration");
    inbox.rulesChanged();
  };
  const refuse = (error: unknown): undefined => {
    counters.reloadFailures++;
    logger.warn({ faults: messageOf(error).split("\n") }, "the old configuration stays");
  };

  return {
    view,
    jwks: jwksOf(key),
    counters,
    evidenceOf: (agent, drive) => ledger.board.get(placeOf({ agent, drive }))?.evidence?.toString(),
    ready: () => inbox.settled,
    reload: (load) =>
      reloads.take(async () => {
        const next = await load().catch(refuse);
        if (next && !stopped) take(next);
      }),
    async stop() {
      stopped = true;
      clock.stop();
      await link.close();
      inbox.suspend();
    },
  };
}
