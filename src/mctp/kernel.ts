import { type Addon, loadAddon, type MctpDatagram, type MctpSocket } from "../linux/addon.ts";
import { type Clock, Deadline, sleep } from "../wire/clock.ts";
import { errnoOf, messageOf, TransportError } from "../wire/errors.ts";
import type { Listener, MctpEndpoint, Replies } from "./endpoint.ts";
import { Exchange } from "./exchange.ts";
import { listenOnKernel, MESSAGES_PER_TURN, TAG_OWNER } from "./kernel-listeners.ts";
import { TAG_MASK, TagRotation } from "./kernel-tags.ts";
import { HEADER_VERSION, type Packet } from "./packet.ts";

export interface KernelOptions {
  clock: Clock;
  addon?: Pick<Addon, "MctpSocket">;
}

const ALTERNATIVES =
  "Use a kernel built with CONFIG_MCTP, or another address: mctp-serial:PATH,EID, mctp-tcp:HOST:PORT,EID, /dev/nvmeN or sim:.";
/** The kernel fills in and checks our own EID, so any value stands for it here. */
const OWN_EID = 0;
const FIRST_BACK_OFF_MS = 5;
const BACK_OFF_LIMIT_MS = 1000;

/** Outlives the endpoints, because a caller may well reopen a peer just after a time-out. */
const rotations = new WeakMap<Clock, Map<string, TagRotation>>();

/** A peer behind the kernel's MCTP stack. */
export async function openKernelEndpoint(net: number, eid: number, options: KernelOptions): Promise<MctpEndpoint> {
  return new KernelEndpoint(net, eid, options);
}

class KernelEndpoint implements MctpEndpoint {
  readonly label: string;
  readonly eid: number;
  readonly #net: number;
  readonly #clock: Clock;
  readonly #socket: MctpSocket;
  readonly #tags: TagRotation;
  readonly #exchanges = new Set<Exchange>();
  readonly #Socket: Addon["MctpSocket"];
  readonly #stopListening = new Set<() => void>();
  #closed = false;

  constructor(net: number, eid: number, { clock, addon }: KernelOptions) {
    this.label = `mctp:${net},${eid}`;
    this.eid = eid;
    this.#net = net;
    this.#clock = clock;

    const known = rotations.get(clock) ?? new Map<string, TagRotation>();
    this.#tags = known.get(this.label) ?? new TagRotation(net, eid, clock);
    rotations.set(clock, known.set(this.label, this.#tags));

    const { MctpSocket } = addon ?? loadAddon(this.label);
    this.#Socket = MctpSocket;
    try {
      this.#socket = new MctpSocket(() => this.#receive());
    } catch (cause) {
      const why = errnoOf(cause) === "EAFNOSUPPORT" ? "this kernel has no MCTP support" : messageOf(cause);
      throw new TransportError("unavailable", `${this.label}: ${why}`, { cause, hint: ALTERNATIVES });
    }
  }

  async request<T>(message: Uint8Array, read: (replies: Replies) => Promise<T>): Promise<T> {
    const { tag, exchange } = await this.#sendWhenFree(message);
    let replyMayCome = true;
    try {
      const result = await read(exchange);
      replyMayCome = !exchange.answered;
      return result;
    } finally {
      this.#exchanges.delete(exchange);
      this.#tags.used(tag, { replyMayCome });
      if (!this.#closed) this.#socket.dropTag(this.#net, this.eid, tag);
    }
  }

  listen(type: number, listener: Listener): () => void {
    if (this.#closed) return () => {};
    const stop = listenOnKernel(this.#Socket, { label: this.label, net: this.#net, eid: this.eid, type, listener });
    this.#stopListening.add(stop);
    return () => {
      this.#stopListening.delete(stop);
      stop();
    };
  }

  async close(): Promise<void> {
    this.#closed = true;
    for (const stop of this.#stopListening) stop();
    this.#socket.close();
    for (const exchange of this.#exchanges) exchange.fail("closed before the reply");
  }

  async #sendWhenFree(message: Uint8Array): Promise<{ tag: number; exchange: Exchange }> {
    const deadline = new Deadline(this.#clock, BACK_OFF_LIMIT_MS);
    for (let pauseMs = FIRST_BACK_OFF_MS; ; pauseMs *= 2) {
      if (this.#closed) throw new TransportError("unreachable", `${this.label}: the endpoint is closed`);
      // What still waits in the socket belongs to earlier requests, perhaps on the tag that comes next.
      this.#receive();
      let tag: number | undefined;
      try {
        tag = this.#tags.reserve(this.#socket);
        this.#socket.send(this.#net, this.eid, tag, message);
        const request = { source: OWN_EID, destination: this.eid, tagOwner: true, tag: tag & TAG_MASK, message };
        const exchange = new Exchange(this.label, request, this.#clock);
        this.#exchanges.add(exchange);
        return { tag, exchange };
      } catch (cause) {
        if (tag !== undefined) this.#socket.dropTag(this.#net, this.eid, tag);
        const step = tag === undefined ? "reserve" : "send";
        if (!isBusy(cause, step) || deadline.remainingMs === 0) throw sendError(this.label, cause, step);
      }
      await sleep(this.#clock, Math.min(pauseMs, deadline.remainingMs));
    }
  }

  #receive(): void {
    try {
      for (let count = 0; count < MESSAGES_PER_TURN; count++) {
        const datagram = this.#socket.receive();
        if (!datagram) return;
        if (datagram.net !== this.#net) continue;
        const packet = asPacket(datagram);
        for (const exchange of this.#exchanges) exchange.offer(packet);
      }
    } catch (cause) {
      for (const exchange of this.#exchanges) exchange.fail(messageOf(cause), cause);
    }
  }
}

/** The kernel has reassembled the message, so it is one packet of any size. */
function asPacket({ eid, tag, message }: MctpDatagram): Packet {
  const route = { source: eid, destination: OWN_EID, tagOwner: (tag & TAG_OWNER) !== 0, tag: tag & TAG_MASK };
  return { ...route, version: HEADER_VERSION, start: true, end: true, sequence: 0, payload: message };
}

type Step = "reserve" | "send";

/** No tag or no buffer was free, and nothing was sent. When the tags run out, Linux says EBUSY. */
function isBusy(cause: unknown, step: Step): boolean {
  return errnoOf(cause) === "EAGAIN" || (errnoOf(cause) === "EBUSY" && step === "reserve");
}

function sendError(label: string, cause: unknown, step: Step): TransportError {
  const errno = errnoOf(cause);
  if (isBusy(cause, step)) {
    return new TransportError("unreachable", `${label}: no tag or buffer came free in ${BACK_OFF_LIMIT_MS} ms`, {
      cause,
      hint: "Check what else is talking to this endpoint.",
    });
  }
  if (errno === "EACCES" || errno === "EPERM") {
    return new TransportError("unavailable", `${label}: permission denied`, {
      cause,
      hint: "Run as root, or with CAP_NET_RAW.",
    });
  }
  if (step === "reserve") {
    return new TransportError("unavailable", `${label}: ${messageOf(cause)}`, {
      cause,
      hint: "The kernel must support SIOCMCTPALLOCTAG. Without it, use mctp-serial:, mctp-tcp: or /dev/nvmeN.",
    });
  }
  if (errno === "EHOSTUNREACH") {
    return new TransportError("unreachable", `${label}: the kernel has no route to this endpoint`, {
      cause,
      hint: "Check the network and the EID against `mctp route`.",
    });
  }
  // Some packets may have left before the failure.
  return new TransportError("link-lost", `${label}: ${messageOf(cause)}`, { cause, hint: "Check `mctp link`." });
}
