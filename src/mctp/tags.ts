import type { Clock } from "../wire/clock.ts";

export const TAG_COUNT = 8;
/** How long a tag rests when a reply to it may still come. Linux keeps an unanswered tag as long. */
export const TAG_REST_MS = 6000;
/** Longer than a rest, so that only requests still under way can make a wait fail. */
export const TAG_WAIT_MS = TAG_REST_MS + 1000;

/** One peer's tags. The one that has been free longest goes first, so a repeated reply finds its tag unused. */
export class TagPool {
  readonly #clock: Clock;
  readonly #free = Array.from({ length: TAG_COUNT }, (_, tag) => tag);
  /** In order of `until`. */
  readonly #resting: { tag: number; until: number }[] = [];
  readonly #waiting = new Set<(tag: number) => void>();
  #cancelWake: (() => void) | undefined;

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  /** Resolves with nothing if no tag comes free in time, or on `signal`. */
  take(signal: AbortSignal): Promise<number | undefined> {
    if (signal.aborted) return Promise.resolve(undefined);
    // With nobody waiting and no tag at rest, there is no order to keep and no timer to set.
    if (this.#waiting.size + this.#resting.length === 0 && this.#free.length > 0)
      return Promise.resolve(this.#free.shift());
    return new Promise((resolve) => {
      const finish = (tag?: number) => {
        this.#waiting.delete(finish);
        cancelTimer();
        signal.removeEventListener("abort", giveUp);
        resolve(tag);
      };
      const giveUp = () => {
        finish();
        this.#serve();
      };
      const cancelTimer = this.#clock.after(TAG_WAIT_MS, giveUp);
      signal.addEventListener("abort", giveUp);
      this.#waiting.add(finish);
      this.#serve();
    });
  }

  release(tag: number, { replyMayCome }: { replyMayCome: boolean }): void {
    if (replyMayCome) this.#resting.push({ tag, until: this.#clock.monotonic() + TAG_REST_MS });
    else this.#free.push(tag);
    this.#serve();
  }

  /** A timer runs only while someone waits, so a resting tag never keeps the process alive. */
  #serve(): void {
    this.#cancelWake?.();
    const now = this.#clock.monotonic();
    const rested = this.#resting.splice(0, this.#resting.filter(({ until }) => until <= now).length);
    this.#free.push(...rested.map(({ tag }) => tag));

    for (const give of this.#waiting) {
      const tag = this.#free.shift();
      if (tag === undefined) break;
      give(tag);
    }
    const [next] = this.#resting;
    const needed = next && this.#waiting.size > 0;
    this.#cancelWake = needed ? this.#clock.after(next.until - now, () => this.#serve()) : undefined;
  }
}
