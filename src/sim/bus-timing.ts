import type { Clock } from "../wire/clock.ts";

/** Eight bits and an acknowledgement. */
const CLOCKS_PER_BYTE = 9;
/** The start and stop conditions, and the idle time between two packets. */
const CLOCKS_PER_PACKET = 3;

/** One SMBus segment: it carries one packet at a time, in order of arrival, whichever device it is for. */
export class BusTiming {
  readonly #clock: Clock;
  readonly #kHz: number;
  readonly #waiting: { endsAt: number; arrive(): void }[] = [];

  constructor(clock: Clock, kHz: number) {
    this.#clock = clock;
    this.#kHz = kHz;
  }

  carry(bytes: number, arrive: () => void): void {
    const startsAt = Math.max(this.#clock.monotonic(), this.#waiting.at(-1)?.endsAt ?? 0);
    const endsAt = startsAt + (bytes * CLOCKS_PER_BYTE + CLOCKS_PER_PACKET) / this.#kHz;
    if (this.#waiting.push({ endsAt, arrive }) === 1) this.#awaitFirst();
  }

  /** One timer at a time, because real timers are too coarse to keep packets in order. */
  #awaitFirst(): void {
    const [first] = this.#waiting;
    if (!first) return;
    this.#clock.after(first.endsAt - this.#clock.monotonic(), () => {
      const due = Math.max(first.endsAt, this.#clock.monotonic());
      const arrived = this.#waiting.splice(0, this.#waiting.findLastIndex(({ endsAt }) => endsAt <= due) + 1);
      this.#awaitFirst();
      for (const { arrive } of arrived) arrive();
    });
  }
}
