import { createHash } from "node:crypto";

/** A seeded stream of choices, by Marsaglia's xorshift128. Each name has its own, so one user cannot shift another's. */
export class Dice {
  readonly #state: Uint32Array;

  constructor(seed: string, name: string) {
    this.#state = new Uint32Array(
      Uint8Array.from(createHash("sha256").update(`${seed} ${name}`).digest()).buffer,
      0,
      4,
    );
  }

  /** As `Math.random`. */
  readonly next = (): number => {
    const state = this.#state;
    const mixed = state[0] ^ (state[0] << 11);
    state.copyWithin(0, 1);
    state[3] ^= (state[3] >>> 19) ^ mixed ^ (mixed >>> 8);
    return state[3] / 2 ** 32;
  };

  chance(probability: number): boolean {
    return this.next() < probability;
  }

  /** A whole number from `low` up to, but not including, `high`. */
  between(low: number, high: number): number {
    return low + Math.floor(this.next() * (high - low));
  }

  pick<T>(choices: readonly T[]): T {
    return choices[this.between(0, choices.length)];
  }
}
