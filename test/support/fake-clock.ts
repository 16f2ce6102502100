const settle = () => new Promise((resolve) => setImmediate(resolve));

/** A Clock that moves only when told to. */
export class FakeClock {
  #elapsed = 0;
  #timers = new Set();

  constructor(start = Date.now()) {
    this.wallStart = start;
  }

  now = () => this.wallStart + this.#elapsed;
  monotonic = () => this.#elapsed;

  after = (ms, callback) => {
    const timer = { at: this.#elapsed + Math.max(0, ms), callback };
    this.#timers.add(timer);
    return () => void this.#timers.delete(timer);
  };

  get pendingTimers() {
    return this.#timers.size;
  }

  /** Moves on, firing timers in order and letting promises settle between them. */
  async advance(ms) {
    const end = this.#elapsed + ms;
    do await settle();
    while (this.#fireNext(end));
    this.#elapsed = end;
  }

  /** Jumps from timer to timer until the promise settles. Only for work that does no real I/O. */
  async run(promise) {
    let done = false;
    const finish = () => {
      done = true;
    };
    promise.then(finish, finish);
    do await settle();
    while (!done && this.#fireNext(Number.POSITIVE_INFINITY));
    return promise;
  }

  #fireNext(limit) {
    let next = null;
    for (const timer of this.#timers) if (timer.at <= limit && (!next || timer.at < next.at)) next = timer;
    if (!next) return false;
    this.#timers.delete(next);
    this.#elapsed = next.at;
    next.callback();
    return true;
  }
}
