import * as z from "zod/mini";
import { isLoopback } from "../fleet/mqtt/broker-address.ts";
import {
  DESPITE_FAULTS,
  duration,
  formatVersion,
  listenAddress,
  logLevel,
  mqttSettings,
  pathFrom,
  trustPaths,
} from "../fleet/service/settings.ts";

const DEFAULT_INTERVAL_MS = 600_000;
const DEFAULT_LISTEN = { host: "127.0.0.1", port: 8480 };
const LONGEST_PAUSE_MS = 5000;

/** Paths are absolute and durations are milliseconds. */
export type VerifierConfig = z.output<ReturnType<typeof verifierSchema>>;

/** Relative paths start at `folder`. */
export function verifierSchema(folder: string) {
  const path = z.optional(pathFrom(folder));
  const fault = (key: string, message: string) => ({ path: [key], message, ...DESPITE_FAULTS });
  return z
    .strictObject({
      version: formatVersion,
      mqtt: mqttSettings(folder),
      trust: trustPaths(folder),
      policy: path,
      stateDir: path,
      key: path,
      interval: z._default(duration, DEFAULT_INTERVAL_MS),
      lifetime: z.optional(duration),
      listen: z._default(listenAddress, DEFAULT_LISTEN),
      tokenFile: path,
      logLevel,
    })
    .check(
      z.refine(
        ({ listen, tokenFile }) =>
          typeof listen?.host !== "string" || isLoopback(listen.host) || tokenFile !== undefined,
        fault("listen", "is not a loopback address, so it needs tokenFile too"),
      ),
      z.refine(
        ({ interval, lifetime }) => typeof lifetime !== "number" || !(lifetime < 2 * interval),
        fault("lifetime", "must be at least twice the interval, or verdicts would end between attestations"),
      ),
    );
}

export interface Timing {
  /** How often evidence is wanted. */
  intervalMs: number;
  /** From a nonce's time to the end of the verdicts under it. */
  lifetimeMs: number;
  /** The least time between two requests for one drive. */
  pauseMs: number;
  /** What others get to mend a retained topic first. It also paces work on whole groups of drives. */
  delayMs: number;
}

/** A nonce is up to half an interval old when it is used, so three intervals outlast one lost piece of evidence. */
export function timingOf({ interval, lifetime = 3 * interval }: Pick<VerifierConfig, "interval" | "lifetime">): Timing {
  const pauseMs = Math.min(interval / 2, LONGEST_PAUSE_MS);
  return { intervalMs: interval, lifetimeMs: lifetime, pauseMs, delayMs: pauseMs / 5 };
}
