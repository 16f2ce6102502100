import * as z from "zod/mini";
import { MAX_LIFETIME_MS } from "../../fleet/commands/schemas.ts";
import type { Clock } from "../../wire/clock.ts";

/**
 * How far a signer's clock may be ahead. Such a command waits for its date, so whatever has run was dated before
 * the agent's next start, and a new record need refuse nothing signed after that.
 */
export const MAX_SKEW_MS = 30_000;
/** Less is the noise of reading two clocks. */
const STEP_MS = 2000;

/** All in milliseconds since 1970. None ever falls. */
export const marksSchema = z.object({
  /** The latest time that the agent has seen. */
  latest: z.number(),
  /** Nothing signed before it runs. */
  floor: z.number(),
  readsOnlyUntil: z.number(),
});
export type Marks = z.output<typeof marksSchema>;

/** The time by which commands are judged, which a clock that is set back cannot lower. */
export class Timeline {
  readonly #clock: Clock;
  readonly #marks: Marks;
  readonly #loss: "missing" | "corrupt" | undefined;
  readonly #startedAt: number;
  /** The wall clock less the monotonic one, when they were last read. */
  #offset: number;

  constructor(clock: Clock, stored: Marks | undefined, loss: "missing" | "corrupt" | undefined) {
    this.#clock = clock;
    this.#marks = { latest: 0, floor: 0, readsOnlyUntil: 0, ...stored };
    this.#loss = loss;
    this.#startedAt = clock.monotonic();
    const wall = clock.now();
    this.#offset = wall - this.#startedAt;
    if (wall < this.#marks.latest - STEP_MS) this.#raise("floor", this.#marks.latest);
    this.#dateLoss(wall);
  }

  /** Reads the clock. */
  marks(): Marks {
    const [wall, monotonic] = [this.#clock.now(), this.#clock.monotonic()];
    const expected = this.#offset + monotonic;
    this.#offset = wall - monotonic;
    // What the broker held back would otherwise come due a second time.
    if (wall < expected - STEP_MS) this.#raise("floor", expected);
    // A BMC often starts with a clock that is far behind, and learns the time later.
    if (wall > expected + STEP_MS) this.#dateLoss(this.#offset + this.#startedAt);
    this.#raise("latest", Math.max(wall, this.#marks.floor));
    return { ...this.#marks };
  }

  now(): number {
    return this.marks().latest;
  }

  #dateLoss(start: number): void {
    if (this.#loss) this.#raise("floor", start);
    if (this.#loss === "corrupt") this.#raise("readsOnlyUntil", start + MAX_SKEW_MS + MAX_LIFETIME_MS);
  }

  #raise(mark: keyof Marks, time: number): void {
    this.#marks[mark] = Math.max(this.#marks[mark], Math.floor(time));
  }
}
