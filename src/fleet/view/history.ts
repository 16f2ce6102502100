const MAX_SAMPLES = 96;
const FIRST_STEP_MS = 1000;
/** With this, the history spans about eight days, and then slides. */
const LONGEST_STEP_MS = 2 * 3_600_000;
const WIDTH = 3;

export interface Sample {
  /** Milliseconds since 1970, on the reader's clock. */
  at: number;
  /** The highest of its step, so that thinning hides no peak. */
  temperatureC: number | null;
  percentageUsed: number;
}

/** Temperature and wear in bounded space: once it is full, it halves its resolution. */
export class History {
  /** Time, temperature (NaN for none) and wear, in turn: a flat array of doubles holds no objects. */
  #values: number[] = [];
  #stepMs = FIRST_STEP_MS;

  add({ at, temperatureC, percentageUsed }: Sample): void {
    this.#put(at, temperatureC ?? Number.NaN, percentageUsed);
    while (this.#values.length > MAX_SAMPLES * WIDTH) {
      if (this.#stepMs >= LONGEST_STEP_MS) this.#values.splice(0, WIDTH);
      else this.#thin();
    }
  }

  /** Oldest first. */
  samples(): Sample[] {
    return Array.from({ length: this.#values.length / WIDTH }, (_, index) => {
      const [at = 0, temperature = Number.NaN, percentageUsed = 0] = this.#values.slice(
        index * WIDTH,
        (index + 1) * WIDTH,
      );
      return { at, temperatureC: Number.isNaN(temperature) ? null : temperature, percentageUsed };
    });
  }

  #put(at: number, temperature: number, wear: number): void {
    const [lastAt, before = Number.NaN] = this.#values.slice(-WIDTH);
    if (lastAt === undefined || at - lastAt >= this.#stepMs) this.#values.push(at, temperature, wear);
    else this.#values.splice(-2, 2, Number.isNaN(before) || temperature > before ? temperature : before, wear);
  }

  #thin(): void {
    const samples = this.samples();
    this.#values = [];
    this.#stepMs = Math.min(this.#stepMs * 2, LONGEST_STEP_MS);
    for (const { at, temperatureC, percentageUsed } of samples)
      this.#put(at, temperatureC ?? Number.NaN, percentageUsed);
  }
}
