import type { Clock } from "../wire/clock.ts";

/** Resolves with the milliseconds until it should run again. Never rejects. */
type Job = () => Promise<number>;

/** Runs one drive's jobs, one at a time. The first in the list goes ahead of the others, which go by due time. */
export class Schedule<Name extends string> {
  readonly #clock: Clock;
  readonly #jobs: Record<Name, Job>;
  readonly #dueAt = new Map<Name, number>();
  #cancelTimer = () => {};
  #running = false;
  #stopped = false;

  /** No job runs until `runSoon` has named it. */
  constructor(clock: Clock, jobs: Record<Name, Job>) {
    this.#clock = clock;
    this.#jobs = jobs;
    for (const name of Object.keys(jobs) as Name[]) this.#dueAt.set(name, Number.POSITIVE_INFINITY);
  }

  runSoon(...names: Name[]): void {
    for (const name of names) this.#dueAt.set(name, this.#clock.monotonic());
    this.#plan();
  }

  stop(): void {
    this.#stopped = true;
    this.#cancelTimer();
  }

  #plan(): void {
    if (this.#running || this.#stopped) return;
    this.#cancelTimer();
    const wait = Math.min(...this.#dueAt.values()) - this.#clock.monotonic();
    this.#cancelTimer = this.#clock.after(wait, () => void this.#runNext());
  }

  async #runNext(): Promise<void> {
    const now = this.#clock.monotonic();
    const due = [...this.#dueAt].filter(([, at]) => at <= now);
    const [first] = this.#dueAt.keys();
    const [name] = due.find(([name]) => name === first) ?? due.sort((a, b) => a[1] - b[1])[0] ?? [];
    if (name !== undefined) {
      this.#running = true;
      this.#dueAt.set(name, Number.POSITIVE_INFINITY);
      const wait = await this.#jobs[name]();
      // Counted from the end, so that a slow job cannot starve the rest. A `runSoon` meanwhile still holds.
      this.#dueAt.set(name, Math.min(this.#dueAt.get(name) ?? 0, this.#clock.monotonic() + wait));
      this.#running = false;
    }
    this.#plan();
  }
}
