/** Waits that double up to a limit, and start again after a success. */
export class Backoff {
  readonly #firstMs: number;
  readonly #longestMs: number;
  #nextMs: number;

  constructor(firstMs: number, longestMs: number) {
    this.#firstMs = firstMs;
    this.#longestMs = longestMs;
    this.#nextMs = firstMs;
  }

  next(): number {
    const ms = Math.min(this.#nextMs, this.#longestMs);
    this.#nextMs = ms * 2;
    return ms;
  }

  reset(): void {
    this.#nextMs = this.#firstMs;
  }
}
