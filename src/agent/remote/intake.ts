// Bounds the work that whoever can publish is able to cause.
import { headerOf } from "../../fleet/commands/jws.ts";
import { MAX_COMMAND_BYTES, MAX_SIGNATURES } from "../../fleet/commands/schemas.ts";
import { asBuffer } from "../../wire/bytes.ts";
import { type Clock, sleep } from "../../wire/clock.ts";
import { Allowance, costOf, type Rate } from "./allowance.ts";

const LANES = {
  /** Messages that name a listed key. Only the signature check tells a forgery from a command. */
  claimed: { burst: 100, perSecond: 200, messages: 1024, bytes: 4 * 1024 * 1024 },
  /** The rest, which is read only to tell its sender why it is refused. */
  strange: { burst: 20, perSecond: 5, messages: 20, bytes: 1024 * 1024 },
};
const HEADER = /"protected"\s{0,16}:\s{0,16}"([\w-]{1,1024})"/g;

export interface Arrival {
  bytes: Uint8Array;
  retained: boolean;
}

export interface IntakeOptions {
  clock: Clock;
  random(): number;
  isListed(keyId: string): boolean;
  /** Must not reject. */
  handle(arrival: Arrival): Promise<void>;
  onDrop(): void;
}

export class Intake {
  readonly #options: IntakeOptions;
  readonly #lanes: Record<keyof typeof LANES, Lane>;

  constructor(options: IntakeOptions) {
    this.#options = options;
    this.#lanes = { claimed: new Lane(LANES.claimed, options), strange: new Lane(LANES.strange, options) };
  }

  offer(bytes: Uint8Array, retained: boolean): void {
    const claimed = bytes.length <= MAX_COMMAND_BYTES && this.#namesListedKey(bytes);
    // A copy, since a view would keep the socket's whole buffer. One byte more shows that it is too large.
    const kept = new Uint8Array(bytes.subarray(0, MAX_COMMAND_BYTES + 1));
    this.#lanes[claimed ? "claimed" : "strange"].offer({ bytes: kept, retained });
  }

  clear(): void {
    for (const lane of Object.values(this.#lanes)) lane.clear();
  }

  #namesListedKey(bytes: Uint8Array): boolean {
    let count = 0;
    for (const [, header = ""] of asBuffer(bytes).toString("latin1").matchAll(HEADER)) {
      if (this.#options.isListed(headerOf({ protected: header, signature: "" })?.kid ?? "")) return true;
      if (++count === MAX_SIGNATURES) break;
    }
    return false;
  }
}

type Limits = Rate & { messages: number; bytes: number };

class Lane {
  readonly #limits: Limits;
  readonly #options: IntakeOptions;
  readonly #allowance: Allowance;
  #waiting: Arrival[] = [];
  #bytes = 0;
  #working = false;

  constructor(limits: Limits, options: IntakeOptions) {
    this.#limits = limits;
    this.#options = options;
    this.#allowance = new Allowance(options.clock, limits);
  }

  /** When it is full, chance picks what goes: no timing of a flood then shuts out every command. */
  offer(arrival: Arrival): void {
    const { messages, bytes } = this.#limits;
    while (this.#waiting.length >= messages || this.#bytes + arrival.bytes.length > bytes) {
      this.#remove(Math.floor(this.#options.random() * this.#waiting.length));
      this.#options.onDrop();
    }
    this.#waiting.push(arrival);
    this.#bytes += arrival.bytes.length;
    if (!this.#working) void this.#work();
  }

  clear(): void {
    [this.#waiting, this.#bytes] = [[], 0];
  }

  async #work(): Promise<void> {
    this.#working = true;
    for (let [next] = this.#waiting; next; [next] = this.#waiting) {
      if (this.#allowance.take(costOf(next.bytes.length))) {
        this.#remove(0);
        await this.#options.handle(next);
      } else await sleep(this.#options.clock, this.#allowance.waitMs);
    }
    this.#working = false;
  }

  #remove(index: number): void {
    this.#bytes -= this.#waiting.splice(index, 1)[0]?.bytes.length ?? 0;
  }
}
