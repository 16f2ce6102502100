import type { Clock } from "../wire/clock.ts";

/** A clock whose timers can all be ended at once. */
export function stoppable(clock: Clock): Clock & { stop(): void } {
  const pending = new Set<() => void>();
  let stopped = false;
  return {
    now: () => clock.now(),
    monotonic: () => clock.monotonic(),
    after(ms, callback) {
      if (stopped) return () => {};
      const cancel = clock.after(ms, () => {
        pending.delete(cancel);
        callback();
      });
      pending.add(cancel);
      return () => void (pending.delete(cancel) && cancel());
    },
    stop() {
      stopped = true;
      for (const cancel of pending) cancel();
      pending.clear();
    },
  };
}

/** Gathers items and hands each over once, a fixed time after the first. */
export function batched<T>(clock: Clock, ms: number, handle: (item: T) => void): (item: T) => void {
  let waiting = new Set<T>();
  return (item) => {
    if (waiting.size === 0) {
      clock.after(ms, () => {
        const due = waiting;
        waiting = new Set();
        for (const each of due) handle(each);
      });
    }
    waiting.add(item);
  };
}
