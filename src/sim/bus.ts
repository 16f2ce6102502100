import type { MctpEndpoint, MctpHandler } from "../mctp/endpoint.ts";
import { encodeFrame, FrameDecoder } from "../mctp/framing.ts";
import { Link, type Send } from "../mctp/link.ts";
import { BASELINE_MTU, type Packet, type RoutedMessage, toPackets } from "../mctp/packet.ts";
import { Reassembler } from "../mctp/reassembly.ts";
import type { Clock } from "../wire/clock.ts";
import { MalformedError } from "../wire/errors.ts";
import type { BusFault, Transit } from "./bus-faults.ts";
import { type BusServer, serveBus } from "./bus-server.ts";
import { BusTiming } from "./bus-timing.ts";

/** What a packet costs on SMBus: address, command, count, source address, the MCTP header, and PEC. */
const PACKET_OVERHEAD_BYTES = 9;

/** Simulated devices on one link. Every message crosses it as packets in serial frames, in process or on TCP. */
export class SimBus {
  readonly #clock: Clock;
  readonly #devices = new Map<number, { handler: MctpHandler; mtu(): number }>();
  readonly #timing: BusTiming | undefined;
  readonly #faults = new Set<BusFault>();
  readonly #link: Link;
  #busBytes = 0;

  /** With `kHz`, packets take the time that they would on one SMBus segment. Without it they take none. */
  constructor({ clock, kHz }: { clock: Clock; kHz?: number | undefined }) {
    this.#clock = clock;
    this.#timing = kHz === undefined ? undefined : new BusTiming(clock, kHz);
    this.#link = new Link(async (events) => this.#plugIn(events.data), clock);
  }

  /** What the packets sent so far, in both directions, would have cost on SMBus. */
  get busBytes(): number {
    return this.#busBytes;
  }

  /** Takes the place of any device that has the EID. `mtu` gives the size of the packets that it sends. */
  attach(eid: number, handler: MctpHandler, mtu = () => BASELINE_MTU): void {
    this.#devices.set(eid, { handler, mtu });
  }

  /** Replies that the device has not sent yet are lost with it. */
  detach(eid: number): void {
    this.#devices.delete(eid);
  }

  /** Returns what removes the fault. */
  addFault(fault: BusFault): () => void {
    this.#faults.add(fault);
    return () => void this.#faults.delete(fault);
  }

  endpoint(eid: number, label = `sim:${eid}`): MctpEndpoint {
    return this.#link.endpoint(label, eid);
  }

  listen(host: string, port: number): Promise<BusServer> {
    return serveBus(host, port, (toClient) => this.#plugIn(toClient));
  }

  /** Each host has its own reassembly and gets only its own replies, so several may use one EID. */
  #plugIn(toHost: Send): Send {
    const [hostSide, deviceSide] = [new FrameDecoder(), new FrameDecoder()];
    const reassembler = new Reassembler();
    const toDevices: Send = (frame) => {
      for (const packet of deviceSide.push(frame)) {
        const request = reassembler.push(packet);
        if (request?.tagOwner) this.#answer(request, toHost);
      }
    };
    return (bytes) => {
      for (const packet of hostSide.push(bytes)) this.#carry("request", packet, toDevices);
    };
  }

  #answer({ source, destination, tag, message }: RoutedMessage, toHost: Send): void {
    const { handler, mtu } = this.#devices.get(destination) ?? {};
    const sender = (tagOwner: boolean) => (sent: Uint8Array) => {
      if (this.#devices.get(destination)?.handler !== handler) return;
      const packets = toPackets({ source: destination, destination: source, tagOwner, tag, message: sent }, mtu?.());
      for (const packet of packets) this.#carry("response", packet, toHost);
    };
    try {
      handler?.(message, sender(false), sender(true));
    } catch (error) {
      // A device ignores what it cannot parse.
      if (!(error instanceof MalformedError)) throw error;
    }
  }

  #carry(direction: Transit["direction"], packet: Packet, deliver: Send): void {
    const bytes = packet.payload.length + PACKET_OVERHEAD_BYTES;
    this.#busBytes += bytes;
    if (this.#timing) this.#timing.carry(bytes, () => this.#arrive(direction, packet, deliver));
    else this.#arrive(direction, packet, deliver);
  }

  #arrive(direction: Transit["direction"], packet: Packet, deliver: Send): void {
    const eid = direction === "request" ? packet.destination : packet.source;
    let transits: Transit[] = [{ direction, eid, packet, frame: encodeFrame(packet), delayMs: 0 }];
    for (const fault of this.#faults) transits = transits.flatMap((transit) => fault(transit));
    for (const { frame, delayMs } of transits) {
      if (delayMs > 0) this.#clock.after(delayMs, () => deliver(frame));
      else queueMicrotask(() => deliver(frame));
    }
  }
}
