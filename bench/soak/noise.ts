import { encodeFrame } from "../../src/mctp/framing.ts";
import type { Transit } from "../../src/sim/bus-faults.ts";
import type { Clock } from "../../src/wire/clock.ts";
import type { Dice } from "./dice.ts";
import type { Tally } from "./tally.ts";

/** Longer than a time-out and a tag's rest together, so that a reply can meet a later request under its tag. */
export const LATEST_MS = 15_000;
/** The 2-bit sequence number cannot show that this many packets in a row are missing. */
const UNSEEN_GAP = 4;
/** No requester can tell a bad signature from unnoticed damage that strikes every one of its tries. */
const UNNOTICED_GAP_MS = 30_000;
const FAULTS = [
  "lost",
  "lost four in a row",
  "late",
  "duplicated",
  "corrupt",
  "corrupt with a sound checksum",
] as const;
type Fault = (typeof FAULTS)[number];
const RATES = [0.002, 0.005, 0.01, 0.03, 0.1];

/** What happens to one bay's packets, in both directions. */
export class Noise {
  /** The share of packets that a fault strikes. */
  #rate = 0;
  #faults: readonly Fault[] = FAULTS;
  readonly #dice: Dice;
  readonly #clock: Clock;
  readonly #tally: Tally;
  #toLose = 0;
  #unnoticedAt = Number.NEGATIVE_INFINITY;

  constructor(dice: Dice, clock: Clock, tally: Tally) {
    this.#dice = dice;
    this.#clock = clock;
    this.#tally = tally;
  }

  /** Half the time there is one kind of fault alone, so that losses cannot hide what the others do. */
  change(dice: Dice): void {
    this.#rate = dice.pick(RATES);
    this.#faults = dice.chance(0.5) ? FAULTS : [dice.pick(FAULTS)];
  }

  calm(): void {
    this.#rate = 0;
    this.#toLose = 0;
  }

  carry(transit: Transit): Transit[] {
    this.#tally.add("sent");
    if (this.#toLose > 0) {
      this.#toLose--;
      return [];
    }
    if (!this.#dice.chance(this.#rate)) return [transit];
    const fault = this.#choose();
    this.#tally.add(fault);
    return this.#apply(fault, transit);
  }

  #choose(): Fault {
    const fault = this.#dice.pick(this.#faults);
    if (fault !== "corrupt with a sound checksum") return fault;
    if (this.#clock.monotonic() - this.#unnoticedAt < UNNOTICED_GAP_MS) return "corrupt";
    this.#unnoticedAt = this.#clock.monotonic();
    return fault;
  }

  #apply(fault: Fault, transit: Transit): Transit[] {
    const { packet, frame } = transit;
    switch (fault) {
      case "lost":
        return [];
      case "lost four in a row":
        this.#toLose = UNSEEN_GAP - 1;
        return [];
      case "late":
        return [this.#delayed(transit)];
      case "duplicated":
        return [transit, this.#dice.chance(0.5) ? transit : this.#delayed(transit)];
      case "corrupt":
        return [{ ...transit, frame: this.#flipped(frame) }];
      case "corrupt with a sound checksum":
        return [{ ...transit, frame: encodeFrame({ ...packet, payload: this.#flipped(packet.payload) }) }];
    }
  }

  #delayed(transit: Transit): Transit {
    return { ...transit, delayMs: this.#dice.between(1, this.#dice.pick([50, LATEST_MS])) };
  }

  #flipped(bytes: Uint8Array): Uint8Array {
    const copy = Uint8Array.from(bytes);
    for (let flips = this.#dice.between(1, 5); flips > 0; flips--) {
      copy[this.#dice.between(0, copy.length)] ^= 1 << this.#dice.between(0, 8);
    }
    return copy;
  }
}
