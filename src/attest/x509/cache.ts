/** Remembers the most recently used results, while their weights add up to no more than `capacity`. */
export class BoundedCache<Value> {
  readonly #entries = new Map<string, Value>();
  readonly #capacity: number;
  readonly #weigh: (value: Value) => number;
  #weight = 0;

  constructor(capacity: number, weigh: (value: Value) => number = () => 1) {
    this.#capacity = capacity;
    this.#weigh = weigh;
  }

  /** It does not count as a use. */
  peek(key: string): Value | undefined {
    return this.#entries.get(key);
  }

  get(key: string, compute: () => Value): Value {
    const known = this.#entries.get(key);
    const value = known ?? compute();
    this.#entries.delete(key);
    this.#entries.set(key, value);
    if (known === undefined) this.#makeRoomFor(value);
    return value;
  }

  #makeRoomFor(value: Value): void {
    this.#weight += this.#weigh(value);
    if (this.#weight <= this.#capacity) return;
    for (const [key, oldest] of this.#entries) {
      this.#entries.delete(key);
      this.#weight -= this.#weigh(oldest);
      if (this.#weight <= this.#capacity) return;
    }
  }
}

/** Computes once for each object, and keeps the result no longer than the object lives. */
export function oncePer<Key extends object, Value>(compute: (key: Key) => Value): (key: Key) => Value {
  const results = new WeakMap<Key, Value>();
  return (key) => {
    if (!results.has(key)) results.set(key, compute(key));
    return results.get(key) as Value;
  };
}
