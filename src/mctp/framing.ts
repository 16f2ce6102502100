import { concat, NO_BYTES } from "../wire/bytes.ts";
import { crc16Ccitt } from "../wire/crc.ts";
import { decodePacket, encodePacket, HEADER_VERSION, PACKET_HEADER_BYTES, type Packet } from "./packet.ts";

// DSP0253, as Linux does it: flag, revision, length, packet, check sequence, flag. Only the packet is escaped.
const FLAG = 0x7e;
const ESCAPE = 0x7d;
const ESCAPED_BIT = 0x20;
const REVISION = 0x01;
const MAX_PACKET_BYTES = 0xff;
const LONE_FLAG = Uint8Array.of(FLAG);

export function encodeFrame(packet: Packet): Uint8Array {
  const bytes = encodePacket(packet);
  if (bytes.length > MAX_PACKET_BYTES) throw new RangeError(`${bytes.length} bytes do not fit in a serial frame`);
  const frame = [FLAG, REVISION, bytes.length];
  for (let at = 0; at < bytes.length; at++) {
    const byte = bytes[at] ?? 0;
    if (byte === FLAG || byte === ESCAPE) frame.push(ESCAPE, byte ^ ESCAPED_BIT);
    else frame.push(byte);
  }
  const check = checkSequence(bytes);
  frame.push(check >> 8, check & 0xff, FLAG);
  return new Uint8Array(frame);
}

/** Finds the sound packets in a stream of bytes. It holds back at most one frame. */
export class FrameDecoder {
  #held = NO_BYTES;

  push(chunk: Uint8Array): Packet[] {
    const stream = this.#joined(chunk);
    const packets: Packet[] = [];
    let at = stream.indexOf(FLAG);
    while (at >= 0) {
      const frame = frameAt(stream, at);
      if (frame === "unfinished") break;
      if (frame !== "junk" && frame.packet.version === HEADER_VERSION) packets.push(frame.packet);
      // A real frame may start inside a false one, and a closing flag may also open the next frame.
      at = frame === "junk" ? stream.indexOf(FLAG, at + 1) : frame.closingFlag;
    }
    this.#held = at < 0 ? NO_BYTES : heldFrom(stream, at);
    return packets;
  }

  /** A flag that another flag follows opens nothing, so there is usually nothing to copy. */
  #joined(chunk: Uint8Array): Uint8Array {
    const spent = this.#held === NO_BYTES || (this.#held === LONE_FLAG && chunk[0] === FLAG);
    return spent ? chunk : concat(this.#held, chunk);
  }
}

/** A copy. After a whole frame it is only the closing flag. */
function heldFrom(stream: Uint8Array, at: number): Uint8Array {
  return at === stream.length - 1 ? LONE_FLAG : Uint8Array.from(stream.subarray(at));
}

function frameAt(stream: Uint8Array, start: number): { packet: Packet; closingFlag: number } | "junk" | "unfinished" {
  const length = stream[start + 2];
  if (length === undefined) return "unfinished";
  if (stream[start + 1] !== REVISION || length < PACKET_HEADER_BYTES) return "junk";

  const bytes = new Uint8Array(length);
  let at = start + 3;
  for (let index = 0; index < length; index++) {
    const escaped = stream[at] === ESCAPE;
    if (escaped) at++;
    const byte = stream[at++];
    if (byte === undefined) return "unfinished";
    if (byte === FLAG) return "junk";
    bytes[index] = escaped ? byte ^ ESCAPED_BIT : byte;
  }

  const check = checkSequence(bytes);
  for (const expected of [check >> 8, check & 0xff, FLAG]) {
    if (at === stream.length) return "unfinished";
    if (stream[at++] !== expected) return "junk";
  }
  return { packet: decodePacket(bytes), closingFlag: at - 1 };
}

function checkSequence(packet: Uint8Array): number {
  return crc16Ccitt(packet, crc16Ccitt(Uint8Array.of(REVISION, packet.length)));
}
