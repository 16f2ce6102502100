import { concat } from "../wire/bytes.ts";
import { bits, flag, layout, u8 } from "../wire/fields.ts";

/** The payload that every endpoint accepts in one packet. Linux's route MTU also counts the header: 68. */
export const BASELINE_MTU = 64;
/** SMBus counts up to 255 bytes, with the source address and the MCTP header. A serial frame holds as much. */
export const MAX_SMBUS_MTU = 250;
export const HEADER_VERSION = 1;
export const SEQUENCE_NUMBERS = 4;

const header = layout("an MCTP packet", 4, {
  version: bits(u8(0), 0, 4),
  destination: u8(1),
  source: u8(2),
  tag: bits(u8(3), 0, 3),
  tagOwner: flag(u8(3), 3),
  sequence: bits(u8(3), 4, 2),
  end: flag(u8(3), 6),
  start: flag(u8(3), 7),
});

export const PACKET_HEADER_BYTES = header.size;

/** What the packets of one message have in common. */
export interface Route {
  source: number;
  destination: number;
  /** Set by the side that chose the tag: on requests, and not on replies. */
  tagOwner: boolean;
  tag: number;
}

export interface Packet extends Route {
  version: number;
  start: boolean;
  end: boolean;
  sequence: number;
  payload: Uint8Array;
}

export interface RoutedMessage extends Route {
  /** Type byte first. */
  message: Uint8Array;
}

/** Our own EID on a link with no bus owner: the first that is not reserved, unless the peer has it. */
export function hostEidFor(peer: number): number {
  return peer === 8 ? 9 : 8;
}

export function encodePacket(packet: Packet): Uint8Array {
  return concat(header.encode(packet), packet.payload);
}

export function decodePacket(bytes: Uint8Array): Packet {
  return { ...header.decode(bytes), payload: bytes.subarray(header.size) };
}

export function toPackets({ message, ...route }: RoutedMessage, mtu = BASELINE_MTU): Packet[] {
  if (message.length === 0) throw new RangeError("an MCTP message needs its type byte");
  const count = Math.ceil(message.length / mtu);
  return Array.from({ length: count }, (_, index) => ({
    version: HEADER_VERSION,
    start: index === 0,
    end: index === count - 1,
    sequence: index % SEQUENCE_NUMBERS,
    payload: message.subarray(index * mtu, (index + 1) * mtu),
    ...route,
  }));
}
