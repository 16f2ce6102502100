import { Transform, type TransformCallback } from "node:stream";

const PUBLISH = 3;
const PUBACK = 4;
const TOO_LARGE = 0x95;
const BAD_PAYLOAD = 0x99;
const QOS_BITS = 0b0110;
const LONGEST_FIXED_HEADER = 5;
/** The topic of what stands in for a skipped message. No real topic may hold a NUL. */
export const SKIPPED_TOPIC = "\0";

/**
 * Bounds what a broker can make us hold: MQTT.js buffers a whole packet, up to 256 MiB, before it looks at its size.
 * A message over the limit streams past and becomes an empty one, which the client acknowledges in its turn.
 * Hanging up instead would let one retained message keep us off the broker for ever.
 */
export class PacketGate extends Transform {
  readonly #maxBytes: number;
  readonly #protocolVersion: 4 | 5;
  /** The start of a packet, until it shows what to do with the rest. */
  #head: Buffer = Buffer.alloc(0);
  #rest = { bytes: 0, keep: true };

  constructor(maxBytes: number, protocolVersion: 4 | 5) {
    super();
    this.#maxBytes = maxBytes;
    this.#protocolVersion = protocolVersion;
  }

  override _transform(chunk: Buffer, _encoding: string, done: TransformCallback): void {
    let input = this.#head.length > 0 ? Buffer.concat([this.#head, chunk]) : chunk;
    const output: Buffer[] = [];
    try {
      while (input.length > 0 && (this.#rest.bytes > 0 || this.#begin(input, output))) {
        const piece = input.subarray(0, this.#rest.bytes);
        if (this.#rest.keep) output.push(piece);
        this.#rest.bytes -= piece.length;
        input = input.subarray(piece.length);
      }
    } catch (error) {
      done(error as Error);
      return;
    }
    this.#head = input;
    done(null, output.length > 0 ? Buffer.concat(output) : undefined);
  }

  /** Decides on the packet that `input` starts with. False if that takes more of it. */
  #begin(input: Buffer, output: Buffer[]): boolean {
    const header = fixedHeader(input);
    if (!header) return false;
    const bytes = header.length + header.remaining;
    const keep = bytes <= this.#maxBytes;
    const first = input.readUInt8(0);
    if (first >> 4 === PUBACK && header.remaining > 2) {
      // Mosquitto's message_size_limit answers with a reason that a PUBACK may not carry, and MQTT.js would hang up.
      const reasonAt = header.length + 2;
      if (input.length <= reasonAt) return false;
      if (input[reasonAt] === TOO_LARGE) input[reasonAt] = BAD_PAYLOAD;
    }
    if (!keep) {
      if (first >> 4 !== PUBLISH) throw new Error(`the broker sent a packet of ${bytes} bytes`);
      if (input.length < header.length + 2) return false;
      const idAt = header.length + 2 + input.readUInt16BE(header.length);
      const idEnd = idAt + (first & QOS_BITS ? 2 : 0);
      if (idEnd > bytes) throw new Error("the broker sent a topic longer than its packet");
      if (input.length < idEnd) return false;
      const noProperties = this.#protocolVersion === 5 ? [0] : [];
      const body = [0, 1, SKIPPED_TOPIC.charCodeAt(0), ...input.subarray(idAt, idEnd), ...noProperties];
      output.push(Buffer.from([first, body.length, ...body]));
    }
    this.#rest = { bytes, keep };
    return true;
  }
}

function fixedHeader(input: Buffer): { length: number; remaining: number } | undefined {
  let remaining = 0;
  for (let at = 1; at < LONGEST_FIXED_HEADER; at++) {
    const byte = input[at];
    if (byte === undefined) return undefined;
    remaining += (byte & 0x7f) * 128 ** (at - 1);
    if (byte < 0x80) return { length: at + 1, remaining };
  }
  throw new Error("the broker sent a malformed packet length");
}
