import type { Connection } from "../fleet/mqtt/connection.ts";
import type { Logger } from "../fleet/service/logger.ts";
import type { Key } from "../fleet/signing/keys.ts";
import type { Clock } from "../wire/clock.ts";
import type { Timing } from "./config.ts";
import type { Mint } from "./mint.ts";

export type Link = Pick<Connection, "connected" | "publish" | "update" | "withdraw" | "redial" | "close">;

export function newCounters() {
  return {
    /** Each piece of evidence that this instance got, by what came of it. */
    evidence: {
      counted: 0,
      "not-later": 0,
      "not-signed": 0,
      "no-nonce": 0,
      "foreign-nonce": 0,
      stale: 0,
      "wrong-serial": 0,
      malformed: 0,
      overflow: 0,
    },
    verdictsIssued: 0,
    rejudged: 0,
    /** Verdicts and acceptances that our key did not sign. */
    forged: 0,
    repairs: 0,
    requests: 0,
    reloadFailures: 0,
  };
}
export type Counters = ReturnType<typeof newCounters>;
export type Outcome = keyof Counters["evidence"];

/** What the parts of one verifier share. */
export interface Context {
  clock: Clock;
  logger: Logger;
  key: Key;
  mint: Mint;
  timing: Timing;
  counters: Counters;
  link: Link;
}
