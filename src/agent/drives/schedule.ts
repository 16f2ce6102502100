import type { Clock } from "../../wire/clock.ts";

/** From 0 up to 1, as `Math.random`. */
export type Random = () => number;

export const NEVER = Number.POSITIVE_INFINITY;
const JITTER = 0.1;

/** Drives that start together drift apart. The wait is only ever shortened, so an interval stays an upper bound. */
export function jittered(ms: number, random: Random): number {
  return ms * (1 - JITTER * random());
}

/** Lets jobs share a wake-up. Waking the process, with cold caches, costs several times what a poll does. */
export class WakeUps {
  readonly #clock: Clock;
  #planned: number[] = [];

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  /** The wait until `intervalMs` after `since`, jittered: to a wake-up that is planned, where one is in reach. */
  waitFor(since: number, intervalMs: number, random: Random): number {
    const now = this.#clock.monotonic();
    this.#planned = this.#planned.filter((at) => at > now);
    const inReach = (at: number) => at >= since + (1 - JITTER) * intervalMs && at <= since + intervalMs;
    const shared = this.#planned.find(inReach);
    const at = shared ?? since + jittered(intervalMs, random);
    if (shared === undefined) this.#planned.push(at);
    return at - now;
  }
}

/** A job that runs again and again, and never twice at once. It starts with the first `within`. */
export class Recurring {
  readonly #clock: Clock;
  readonly #job: () => Promise<number>;
  #dueAt = NEVER;
  #cancelTimer = () => {};
  #running = false;
  #stopped = false;

  /** `job` resolves with the milliseconds until it should run again, and never rejects. */
  constructor(clock: Clock, job: () => Promise<number>) {
    this.#clock = clock;
    this.#job = job;
  }

  /** Brings the next run forward, and never puts it off. During a run, it asks for another. */
  within(ms: number): void {
    this.#dueAt = Math.min(this.#dueAt, this.#clock.monotonic() + ms);
    this.#cancelTimer();
    if (this.#running || this.#stopped || this.#dueAt === NEVER) return;
    this.#cancelTimer = this.#clock.after(this.#dueAt - this.#clock.monotonic(), () => void this.#run());
  }

  /** For a job that waited for its turn: the work that starts now answers every request made so far. */
  begin(): void {
    this.#dueAt = NEVER;
  }

  stop(): void {
    this.#stopped = true;
    this.#cancelTimer();
  }

  async #run(): Promise<void> {
    this.#running = true;
    this.begin();
    const wait = await this.#job();
    this.#running = false;
    this.within(wait);
  }
}
