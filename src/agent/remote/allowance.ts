import type { Clock } from "../../wire/clock.ts";

export interface Rate {
  burst: number;
  perSecond: number;
}

/** A token bucket. A cost over what is left is allowed once, and paid off before the next. */
export class Allowance {
  readonly #clock: Clock;
  readonly #rate: Rate;
  #left: number;
  #at: number;

  constructor(clock: Clock, rate: Rate) {
    this.#clock = clock;
    this.#rate = rate;
    this.#left = rate.burst;
    this.#at = clock.monotonic();
  }

  /** Until `take` succeeds. */
  get waitMs(): number {
    const { burst, perSecond } = this.#rate;
    const now = this.#clock.monotonic();
    this.#left = Math.min(burst, this.#left + ((now - this.#at) * perSecond) / 1000);
    this.#at = now;
    return this.#left >= 1 ? 0 : Math.ceil(((1 - this.#left) * 1000) / perSecond);
  }

  take(cost = 1): boolean {
    if (this.waitMs > 0) return false;
    this.#left -= cost;
    return true;
  }
}

/** Large messages count for several. */
export const costOf = (bytes: number): number => 1 + Math.floor(bytes / (16 * 1024));
