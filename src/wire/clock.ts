/** Time is passed in, so that tests and soak runs need not sleep. */
export interface Clock {
  /** Milliseconds since 1970. It can jump: measure waits with `monotonic`. */
  now(): number;
  monotonic(): number;
  /** Calls back once. Returns what cancels it. */
  after(ms: number, callback: () => void): () => void;
}

/** Longer timers overflow in Node.js and fire at once. */
export const LONGEST_WAIT_MS = 2 ** 31 - 1;

export const systemClock: Clock = {
  now: () => Date.now(),
  monotonic: () => performance.now(),
  after(ms, callback) {
    const timer = setTimeout(callback, Math.min(Math.max(0, Math.ceil(ms)), LONGEST_WAIT_MS));
    return () => clearTimeout(timer);
  },
};

export function sleep(clock: Clock, ms: number): Promise<void> {
  return new Promise((resolve) => clock.after(ms, resolve));
}

/** Stops waiting after `ms`. The work goes on, and must never reject. */
export function waitAtMost(clock: Clock, ms: number, work: Promise<unknown>): Promise<void> {
  return new Promise((resolve) => {
    const cancel = clock.after(ms, resolve);
    void work.then(cancel).then(resolve);
  });
}

/** One absolute end for work that may wait several times. */
export class Deadline {
  readonly #clock: Clock;
  readonly #end: number;

  constructor(clock: Clock, ms: number) {
    this.#clock = clock;
    this.#end = clock.monotonic() + ms;
  }

  get remainingMs(): number {
    return Math.max(0, this.#end - this.#clock.monotonic());
  }
}
