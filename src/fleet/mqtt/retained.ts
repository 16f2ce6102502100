// MQTT has no mark for the end of the retained messages, and Mosquitto silently drops what overflows a client's queue
// (1,000 packets by default), at either QoS. So a filter that gave many messages is read again in small parts.
import { type Clock, Deadline, sleep } from "../../wire/clock.ts";
import { TransportError } from "../../wire/errors.ts";
import { PREFIX, parseTopic, type TopicName, topicOf } from "../topics.ts";
import type { Session } from "./session.ts";

/** Two parts and their acknowledgements fit the queue together. */
const PART = 400;
/** An agent may have more drives than were heard of. */
const ASSUMED_DRIVES = 32;
const LONGEST_STREAM_MS = 120_000;
const MAX_NAMES = 200_000;
/** Nothing is published there. */
const BARRIER = `${PREFIX}end`;

/** Subscribes to the agents' status and to topics of drives, and knows when their retained messages have come. */
export class RetainedReader {
  readonly #clock: Clock;
  readonly #quietMs: number;
  readonly #counts = new Map<TopicName, number>();
  readonly #agents = new Map<string, Set<string>>();
  #heard = 0;

  constructor(clock: Clock, quietMs: number) {
    this.#clock = clock;
    this.#quietMs = quietMs;
  }

  /** Call it for each retained message. */
  note(topic: string): void {
    this.#heard++;
    const parsed = parseTopic(topic);
    if (parsed?.names.agent === undefined) return;
    const { agent, drive } = parsed.names;
    const count = (this.#counts.get(parsed.kind) ?? 0) + 1;
    this.#counts.set(parsed.kind, count);
    if (count > MAX_NAMES) return;
    const drives = this.#agents.get(agent) ?? new Set();
    this.#agents.set(agent, drive === undefined ? drives : drives.add(drive));
  }

  /** With `agents`, only theirs. The subscriptions stay, so live messages follow. */
  async read(
    session: Pick<Session, "subscribe">,
    kinds: readonly TopicName[],
    agents: readonly string[] = [],
  ): Promise<void> {
    const scopes = agents.length > 0 ? agents.map((agent) => ({ agent })) : [{}];
    for (const kind of ["agentStatus", ...kinds] as const) {
      for (const scope of scopes) {
        await session.subscribe({ filter: topicOf(kind, scope), qos: 0 });
        // A full queue would drop the next acknowledgement too.
        await this.#quiet();
      }
    }
    await this.#end(session);
    const large = kinds.filter((kind) => (this.#counts.get(kind) ?? 0) > PART);
    for (const part of this.#parts(large)) {
      await Promise.all(part.map((filter) => session.subscribe({ filter, qos: 0 })));
    }
    if (large.length > 0) await this.#end(session);
  }

  /** Mosquitto acknowledges behind what it has queued. Other brokers send retained messages at their leisure. */
  async #end(session: Pick<Session, "subscribe">): Promise<void> {
    await session.subscribe({ filter: BARRIER, qos: 0 });
    await this.#quiet();
  }

  async #quiet(): Promise<void> {
    const deadline = new Deadline(this.#clock, LONGEST_STREAM_MS);
    for (let before = -1; before !== this.#heard; ) {
      if (deadline.remainingMs === 0) throw new TransportError("timeout", "the broker's retained messages do not end");
      before = this.#heard;
      // In two halves: after a stall of ours, a timer fires before the socket is read.
      await sleep(this.#clock, this.#quietMs / 2);
      await sleep(this.#clock, this.#quietMs / 2);
    }
  }

  *#parts(kinds: readonly TopicName[]): Generator<string[]> {
    let [part, packets]: [string[], number] = [[], 0];
    for (const kind of kinds) {
      for (const [agent, drives] of this.#agents) {
        const split = drives.size > PART;
        const expected = 1 + (split ? 1 : Math.max(drives.size, ASSUMED_DRIVES));
        for (const names of split ? [...drives].map((drive) => ({ agent, drive })) : [{ agent }]) {
          if (packets + expected > PART) {
            yield part;
            [part, packets] = [[], 0];
          }
          part.push(topicOf(kind, names));
          packets += expected;
        }
      }
    }
    yield part;
  }
}
