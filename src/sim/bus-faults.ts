import type { Packet } from "../mctp/packet.ts";

/** One packet on its way across the bus. */
export interface Transit {
  direction: "request" | "response";
  /** The device's. */
  eid: number;
  /** As it was sent. */
  packet: Packet;
  /** What will arrive. */
  frame: Uint8Array;
  delayMs: number;
}

/** Turns one packet into what arrives in its place. Each fault acts on what the one before it left. */
export type BusFault = (transit: Transit) => Transit[];

/** Which packets a fault hits: of those that fit `direction` and `eid`, `count` after the first `skip`. All by default. */
export interface Aim {
  direction?: Transit["direction"];
  eid?: number;
  skip?: number;
  count?: number;
}

export function lost(aim: Aim = {}): BusFault {
  return aimed(aim, () => []);
}

export function late(ms: number, aim: Aim = {}): BusFault {
  return aimed(aim, (transit) => [{ ...transit, delayMs: transit.delayMs + ms }]);
}

export function duplicated(aim: Aim = {}): BusFault {
  return aimed(aim, (transit) => [transit, transit]);
}

/** Flips a bit in the middle of the frame, so that its check sequence fails. */
export function corrupt(aim: Aim = {}): BusFault {
  return aimed(aim, (transit) => {
    const middle = transit.frame.length >> 1;
    return [{ ...transit, frame: transit.frame.map((byte, at) => (at === middle ? byte ^ 1 : byte)) }];
  });
}

/** A device drops packets that are larger than its MTU of the moment. */
export function limitedMtu(mtu: () => number, aim: Aim = {}): BusFault {
  return aimed({ direction: "request", ...aim }, (transit) => (transit.packet.payload.length > mtu() ? [] : [transit]));
}

function aimed({ direction, eid, skip = 0, count = Number.POSITIVE_INFINITY }: Aim, fault: BusFault): BusFault {
  let seen = 0;
  return (transit) => {
    if ((direction ?? transit.direction) !== transit.direction || (eid ?? transit.eid) !== transit.eid)
      return [transit];
    seen++;
    return seen > skip && seen <= skip + count ? fault(transit) : [transit];
  };
}
