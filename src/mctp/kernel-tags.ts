import type { MctpSocket } from "../linux/addon.ts";
import type { Clock } from "../wire/clock.ts";
import { TAG_COUNT } from "./tags.ts";

export const TAG_MASK = 0x07;
/** How long the tag of a failed request is used only as a last resort. */
const REST_MS = 10 * 60_000;

/**
 * Chooses the tags for one peer.
 *
 * Only its tag ties a reply to a request, and the kernel always offers the lowest free one: the reply to a request
 * that timed out would pass for the next request's. Keeping the old tag reserved is no cure, because on I2C it holds
 * the bus. So tags are dropped at once and taken in rotation, and those of failed requests come last.
 */
export class TagRotation {
  readonly #net: number;
  readonly #eid: number;
  readonly #clock: Clock;
  /** Longest unused first. */
  #tags: { value: number; restsUntil: number }[];

  constructor(net: number, eid: number, clock: Clock) {
    this.#net = net;
    this.#eid = eid;
    this.#clock = clock;
    // A varying start makes it unlikely that a process begins on the tag on which the one before it gave up.
    const first = Math.floor(clock.now());
    this.#tags = Array.from({ length: TAG_COUNT }, (_, index) => ({
      value: (first + index) % TAG_COUNT,
      restsUntil: 0,
    }));
  }

  /** The kernel cannot be asked for one tag, so this takes tags until it has the best, and gives the others back. */
  reserve(socket: MctpSocket): number {
    const now = this.#clock.monotonic();
    const order = this.#tags
      .toSorted((a, b) => Number(a.restsUntil > now) - Number(b.restsUntil > now))
      .map(({ value }) => value);
    const rank = (tag: number): number => order.indexOf(tag & TAG_MASK);

    let best = socket.reserveTag(this.#net, this.#eid);
    const held = [best];
    try {
      while (rank(best) > 0 && held.length < TAG_COUNT) {
        const tag = socket.reserveTag(this.#net, this.#eid);
        held.push(tag);
        if (rank(tag) < rank(best)) best = tag;
      }
    } catch {
      // The other tags are in use: the best so far will do.
    }
    for (const tag of held) if (tag !== best) socket.dropTag(this.#net, this.#eid, tag);
    return best;
  }

  used(tag: number, { replyMayCome }: { replyMayCome: boolean }): void {
    const value = tag & TAG_MASK;
    const restsUntil = replyMayCome ? this.#clock.monotonic() + REST_MS : 0;
    this.#tags = [...this.#tags.filter((other) => other.value !== value), { value, restsUntil }];
  }
}
