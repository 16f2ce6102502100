import { type Outcome, resultMessages, type Update } from "../../fleet/commands/results.ts";
import type { Connection } from "../../fleet/mqtt/connection.ts";
import type { Outbox } from "../../fleet/mqtt/outbox.ts";
import type { Key } from "../../fleet/signing/keys.ts";
import type { Clock } from "../../wire/clock.ts";
import { Allowance, costOf } from "./allowance.ts";

const REPEATS = { burst: 50, perSecond: 10 };
/** Longer results would push events out of the outbox. */
const MAX_OUTBOX_LENGTH = 32 * 1024;

export interface Outlets {
  connection: Pick<Connection, "publish">;
  outbox: Pick<Outbox, "add">;
}

type Address = { id: string; digest: string };

/** Signs and publishes results. Nothing here rejects for want of a broker. */
export class Replies {
  readonly agent: string;
  readonly clock: Clock;
  key: Key;
  readonly #outlets: Outlets;
  /** Apart, so that junk cannot use up the answers to signed commands. */
  readonly #repeats: Record<"signed" | "junk", Allowance>;

  constructor(agent: string, key: Key, clock: Clock, outlets: Outlets) {
    this.agent = agent;
    this.key = key;
    this.clock = clock;
    this.#outlets = outlets;
    this.#repeats = { signed: new Allowance(clock, REPEATS), junk: new Allowance(clock, REPEATS) };
  }

  /** Now or never. Resolves with whether the broker took it all. */
  async send(to: Address, update: Update): Promise<boolean> {
    try {
      for await (const message of resultMessages(this, to, update)) await this.#outlets.connection.publish(message);
      return true;
    } catch {
      return false;
    }
  }

  /** For an answer that a replay can draw any number of times. */
  repeat(to: Address, update: Update, kind: "signed" | "junk" = "signed"): void {
    const allowance = this.#repeats[kind];
    if (allowance.waitMs > 0) return;
    allowance.take(costOf(JSON.stringify(update).length));
    void this.send(to, update);
  }

  /** Keeps it until the broker has it. */
  async post(to: Address, outcome: Outcome): Promise<void> {
    if (JSON.stringify(outcome).length > MAX_OUTBOX_LENGTH) return;
    for await (const message of resultMessages(this, to, outcome)) await this.#outlets.outbox.add(message);
  }
}
