import { Writer } from "../wire/writer.ts";
import { type Packet, type RoutedMessage, SEQUENCE_NUMBERS } from "./packet.ts";

/** Linux's limit too. */
export const MAX_MESSAGE_BYTES = 0x10000;
export const MAX_UNFINISHED_MESSAGES = 64;

interface Unfinished {
  bytes: Writer;
  nextSequence: number;
}

/** Joins packets into messages. Messages on different routes may interleave. A message with a gap is dropped whole. */
export class Reassembler {
  readonly #unfinished = new Map<string, Unfinished>();
  readonly #dropped: (why: string) => void;

  constructor(dropped: (why: string) => void = () => {}) {
    this.#dropped = dropped;
  }

  get unfinished(): number {
    return this.#unfinished.size;
  }

  /** Returns the message that this packet ends, if any. */
  push(packet: Packet): RoutedMessage | undefined {
    const { source, destination, tagOwner, tag, payload } = packet;
    const key = `${source} ${destination} ${tagOwner} ${tag}`;
    const earlier = this.#unfinished.get(key);
    this.#unfinished.delete(key);
    if (packet.start && earlier) this.#dropped("a message starts before the last one has ended");

    // A first packet may carry any sequence number.
    const current = packet.start ? { bytes: new Writer(), nextSequence: packet.sequence } : earlier;
    if (!current) return this.#drop("a packet belongs to no message");
    if (packet.sequence !== current.nextSequence) return this.#drop("a packet is out of sequence");
    if (packet.start && payload.length === 0) return this.#drop("a message has no type byte");
    if (current.bytes.length + payload.length > MAX_MESSAGE_BYTES) {
      return this.#drop(`a message is over the limit of ${MAX_MESSAGE_BYTES} bytes`);
    }

    current.bytes.bytes(payload);
    if (packet.end) return { source, destination, tagOwner, tag, message: current.bytes.finish() };
    current.nextSequence = (packet.sequence + 1) % SEQUENCE_NUMBERS;
    this.#makeRoom();
    this.#unfinished.set(key, current);
    return undefined;
  }

  #makeRoom(): void {
    const [stalest] = this.#unfinished.keys();
    if (stalest === undefined || this.#unfinished.size < MAX_UNFINISHED_MESSAGES) return;
    this.#unfinished.delete(stalest);
    this.#dropped(`over ${MAX_UNFINISHED_MESSAGES} messages are unfinished at once`);
  }

  #drop(why: string): undefined {
    this.#dropped(why);
    return undefined;
  }
}
