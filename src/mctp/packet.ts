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

// These two name each field, because spreading an object costs more than all else that is done to a packet.
export function decodePacket(bytes: Uint8Array): Packet {
  const { version, start, end, sequence, source, destination, tagOwner, tag } = header.decode(bytes);
  return { version, start, end, sequence, payload: bytes.subarray(header.size), source, destination, tagOwner, tag };
}

export function toPackets(
  { message, source, destination, tagOwner, tag }: RoutedMessage,
  mtu = BASELINE_MTU,
): Packet[] {
  if (message.length === 0) throw new RangeError("an MCTP message needs its type byte");
  const packets: Packet[] = [];
  for (let at = 0; at < message.length; at += mtu) {
    const [start, end, sequence] = [at === 0, at + mtu >= message.length, packets.length % SEQUENCE_NUMBERS];
    const payload = message.subarray(at, at + mtu);
    packets.push({ version: HEADER_VERSION, start, end, sequence, payload, source, destination, tagOwner, tag });
  }
  return packets;
}
