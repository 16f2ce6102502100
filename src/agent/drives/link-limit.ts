import { parseAddress } from "../../drive/address.ts";
import type { Clock } from "../../wire/clock.ts";
import { WakeUps } from "./schedule.ts";

export const DEFAULT_LINK_CONCURRENCY = 4;

/** How long a place is lent. Work that takes longer goes on without one, because its drive is not using the link. */
export const LEASE_MS = { poll: 100, work: 2000, laggingWork: 30_000 } as const;

/** What the drives on one link have in common. A drive in band is alone on its link. */
export function linkOf(text: string): string {
  const address = parseAddress(text);
  switch (address.kind) {
    case "mctp":
      return `mctp:${address.network}`;
    case "mctp-serial":
      return `mctp-serial:${address.path}`;
    case "mctp-tcp":
      return `mctp-tcp:${address.host.toLowerCase()}:${address.port}`;
    case "spdk":
      return `spdk:${address.socket}`;
    default:
      return text;
  }
}

/** So many places, given in order of arrival, each for a limited time. */
class Lane {
  readonly #clock: Clock;
  readonly #leaseMs: number;
  readonly #limit: () => number;
  readonly #waiting = new Set<() => void>();
  #taken = 0;

  constructor(clock: Clock, leaseMs: number, limit: () => number) {
    this.#clock = clock;
    this.#leaseMs = leaseMs;
    this.#limit = limit;
  }

  async take<T>(work: () => Promise<T>): Promise<T> {
    await new Promise<void>((resolve) => {
      this.#waiting.add(resolve);
      this.#admit();
    });
    let held = true;
    const release = () => {
      if (!held) return;
      held = false;
      this.#taken--;
      this.#admit();
    };
    const cancel = this.#clock.after(this.#leaseMs, release);
    try {
      return await work();
    } finally {
      cancel();
      release();
    }
  }

  #admit(): void {
    for (const start of this.#waiting) {
      if (this.#taken >= this.#limit()) return;
      this.#waiting.delete(start);
      this.#taken++;
      start();
    }
  }
}

/** Polls have their own places, so that slow work never holds one up. */
export type LinkLanes = Record<keyof typeof LEASE_MS, Lane> & { wakeUps: WakeUps };

export function lanesFor(clock: Clock, limit: () => number): LinkLanes {
  const lane = (leaseMs: number) => new Lane(clock, leaseMs, limit);
  return {
    poll: lane(LEASE_MS.poll),
    work: lane(LEASE_MS.work),
    laggingWork: lane(LEASE_MS.laggingWork),
    wakeUps: new WakeUps(clock),
  };
}

/** One drive's use of its link. Once it has outstayed a lease, it takes no place from a prompt drive. */
export class LinkShare {
  readonly #clock: Clock;
  readonly #lanes: LinkLanes;
  #pollLags = false;
  /** By kind of work, because a drive that is slow to sign may be quick to give a log. */
  readonly #lagging = new Set<string>();

  constructor(clock: Clock, lanes: LinkLanes) {
    this.#clock = clock;
    this.#lanes = lanes;
  }

  /** Dead drives do not queue behind each other, or the last of them would be found out late. */
  poll<T>(poll: () => Promise<T>): Promise<T> {
    const timed = this.#timed(poll, (ms) => {
      this.#pollLags = ms >= LEASE_MS.poll;
    });
    return this.#pollLags ? timed() : this.#lanes.poll.take(timed);
  }

  work<T>(kind: string, work: () => Promise<T>): Promise<T> {
    const timed = this.#timed(work, (ms) => this.#lagging[ms >= LEASE_MS.work ? "add" : "delete"](kind));
    return this.#lanes[this.#lagging.has(kind) ? "laggingWork" : "work"].take(timed);
  }

  /** A new drive does not answer for the old one. */
  forgive(): void {
    this.#lagging.clear();
  }

  #timed<T>(work: () => Promise<T>, took: (ms: number) => void): () => Promise<T> {
    return () => {
      const start = this.#clock.monotonic();
      return work().finally(() => took(this.#clock.monotonic() - start));
    };
  }
}
