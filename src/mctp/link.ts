import { setMaxListeners } from "node:events";
import { concat } from "../wire/bytes.ts";
import type { Clock } from "../wire/clock.ts";
import { messageOf, SidebandError, TransportError } from "../wire/errors.ts";
import type { Listener, MctpEndpoint, Replies } from "./endpoint.ts";
import { Exchange, typeOf } from "./exchange.ts";
import { encodeFrame, FrameDecoder } from "./framing.ts";
import { hostEidFor, type Packet, toPackets } from "./packet.ts";
import { Reassembler } from "./reassembly.ts";
import { TAG_WAIT_MS, TagPool } from "./tags.ts";

export const CONNECT_TIMEOUT_MS = 5000;

export interface LineEvents {
  data(bytes: Uint8Array): void;
  lost(cause: unknown): void;
}

export type Send = (bytes: Uint8Array) => void;

/** Opens a stream of bytes, and resolves with the way to write to it. `hangUp` closes it, open yet or not. */
export type Dial = (events: LineEvents, hangUp: AbortSignal) => Promise<Send>;

interface Connection {
  ready: Promise<Send>;
  end(cause: unknown): void;
}

interface Peer {
  label: string;
  eid: number;
  closed: AbortSignal;
}

/** The requester's side of one line with any number of peers. It owns no socket and no clock. */
export class Link {
  readonly #dial: Dial;
  readonly #clock: Clock;
  /** These outlive a connection, because a reply can: a serial server hands it to whoever connects next. */
  readonly #tags = new Map<number, TagPool>();
  readonly #exchanges = new Map<Exchange, Peer>();
  readonly #listeners = new Set<{ peer: Peer; type: number; listener: Listener }>();
  #connection: Connection | undefined;
  #endpoints = 0;

  constructor(dial: Dial, clock: Clock) {
    this.#dial = dial;
    this.#clock = clock;
  }

  /** Connects on the first request, and again after a loss. The line closes with the last endpoint. */
  endpoint(label: string, eid: number): MctpEndpoint {
    const closing = new AbortController();
    setMaxListeners(0, closing.signal);
    const peer = { label, eid, closed: closing.signal };
    this.#endpoints++;
    return {
      label,
      eid,
      request: (message, read) => this.#request(peer, message, read),
      listen: (type, listener) => {
        const entry = { peer, type, listener };
        if (!peer.closed.aborted) this.#listeners.add(entry);
        return () => void this.#listeners.delete(entry);
      },
      close: async () => {
        if (peer.closed.aborted) return;
        closing.abort("closed");
        for (const entry of this.#listeners) if (entry.peer === peer) this.#listeners.delete(entry);
        for (const [exchange, owner] of this.#exchanges) if (owner === peer) exchange.fail("closed before the reply");
        if (--this.#endpoints === 0) this.#connection?.end("it was closed");
      },
    };
  }

  /** As `endpoint`, but connects now. */
  async open(label: string, eid: number): Promise<MctpEndpoint> {
    const endpoint = this.endpoint(label, eid);
    try {
      await this.#connected(label);
      return endpoint;
    } catch (error) {
      await endpoint.close();
      throw error;
    }
  }

  async #request<T>(peer: Peer, message: Uint8Array, read: (replies: Replies) => Promise<T>): Promise<T> {
    const { label, eid, closed } = peer;
    const unsent = (why: string) =>
      new TransportError("unreachable", `${label}: ${closed.aborted ? "the endpoint is closed" : why}`);
    const tags = this.#tags.get(eid) ?? new TagPool(this.#clock);
    this.#tags.set(eid, tags);
    const tag = await tags.take(closed);
    if (tag === undefined) throw unsent(`no message tag came free in ${TAG_WAIT_MS} ms`);

    const request = { source: hostEidFor(eid), destination: eid, tagOwner: true, tag, message };
    const exchange = new Exchange(label, request, this.#clock);
    let replyMayCome = false;
    try {
      const frames = concat(...toPackets(request).map(encodeFrame));
      const line = closed.aborted ? undefined : await this.#connected(label);
      if (closed.aborted || !line || line.connection !== this.#connection) throw unsent("the link closed at once");
      this.#exchanges.set(exchange, peer);
      replyMayCome = true;
      line.send(frames);
      const result = await read(exchange);
      replyMayCome = !exchange.answered;
      return result;
    } finally {
      this.#exchanges.delete(exchange);
      tags.release(tag, { replyMayCome });
    }
  }

  async #connected(label: string): Promise<{ connection: Connection; send: Send }> {
    this.#connection ??= this.#connect();
    const connection = this.#connection;
    try {
      return { connection, send: await connection.ready };
    } catch (cause) {
      connection.end(cause);
      if (cause instanceof SidebandError) throw cause;
      const hint = "Check the address, and that the other end of the link is up.";
      throw new TransportError("unreachable", `${label}: cannot connect: ${reasonOf(cause)}`, { cause, hint });
    }
  }

  #hear(packet: Packet, reassembler: Reassembler): void {
    const listeners = [...this.#listeners].filter(({ peer }) => peer.eid === packet.source);
    if (listeners.length === 0 || packet.destination !== hostEidFor(packet.source)) return;
    const message = reassembler.push(packet)?.message;
    for (const { type, listener } of listeners) if (message && typeOf(message) === type) listener(message);
  }

  #connect(): Connection {
    const hangUp = new AbortController();
    const decoder = new FrameDecoder();
    const unasked = new Reassembler();
    const data = (bytes: Uint8Array) => {
      if (hangUp.signal.aborted) return;
      for (const packet of decoder.push(bytes)) {
        if (packet.tagOwner) this.#hear(packet, unasked);
        else for (const exchange of this.#exchanges.keys()) exchange.offer(packet);
      }
    };
    const end = (cause: unknown) => {
      if (hangUp.signal.aborted) return;
      cancelTimer();
      this.#connection = undefined;
      hangUp.abort(cause);
      for (const exchange of this.#exchanges.keys()) exchange.fail(`the link was lost: ${reasonOf(cause)}`, cause);
    };
    const cancelTimer = this.#clock.after(CONNECT_TIMEOUT_MS, () => end(`no answer in ${CONNECT_TIMEOUT_MS} ms`));
    const ready = new Promise<Send>((resolve, reject) => {
      hangUp.signal.addEventListener("abort", () => reject(hangUp.signal.reason));
      this.#dial({ data, lost: end }, hangUp.signal).finally(cancelTimer).then(resolve, reject);
    });
    return { ready, end };
  }
}

/** A name with several addresses fails with one error for each, and no message of its own. */
function reasonOf(cause: unknown): string {
  return cause instanceof AggregateError ? cause.errors.map(messageOf).join("; ") : messageOf(cause);
}
