import type { Socket } from "node:net";
import type { IClientOptions } from "mqtt";
// The client alone: the package's entry point also loads WebSocket and SOCKS support.
import clientModule from "mqtt/lib/client";
import type { Clock } from "../../wire/clock.ts";
import { errnoOf, messageOf, RefusedError, TransportError } from "../../wire/errors.ts";
import type { Publication } from "../topics.ts";
import type { Dialer } from "./dialer.ts";
import { PacketGate } from "./packet-gate.ts";
import type { Subscription } from "./subscription.ts";

const REPLY_DEADLINE_MS = 10_000;
const KEEPALIVE_SECONDS = 30;
/** MQTT 5 reason codes from here up are refusals, as is this return code of a 3.1.1 SUBACK. */
const FIRST_REFUSAL_CODE = 0x80;
/** Refusals that asking again cannot change. */
const UNFIT: Record<number, string> = {
  144: "the broker does not take this topic",
  153: "the broker does not take a payload of this size or form",
};
/** Below the 20 messages in flight that Mosquitto allows a client by default. */
const MAX_IN_FLIGHT = 16;
/** The most that a PUBLISH of ours adds to its topic and payload. */
const PUBLISH_OVERHEAD_BYTES = 10;
const MAX_TOPIC_BYTES = 0xffff;
/** "Unacceptable protocol version" in MQTT 3.1.1, and "unsupported" in MQTT 5. */
const WRONG_VERSION_CODES = ["1", "132"];

export interface SessionOptions {
  clock: Clock;
  clientId: string;
  protocolVersion: 4 | 5;
  will: Publication | undefined;
  maxPacketBytes: number;
  onMessage(topic: string, payload: Uint8Array, retained: boolean): void;
}

/**
 * One network connection to a broker, never reopened. MQTT.js would reconnect by itself, but not after a refused
 * login, and it would send everything that it had queued; here its queue ends with the connection.
 */
export class Session {
  /** Whether the broker accepted the login. */
  readonly accepted: Promise<boolean>;
  /** Why the connection ended. */
  readonly ended: Promise<Error>;
  readonly #client: InstanceType<typeof clientModule.default>;
  readonly #clock: Clock;
  readonly #url: string;
  readonly #waiting = new Set<(error: Error) => void>();
  /** Publishes that wait for room in the window. */
  readonly #backlog: (() => void)[] = [];
  #inFlight = 0;
  #brokerLimits = { window: MAX_IN_FLIGHT, packetBytes: Number.POSITIVE_INFINITY };
  #failure: Error | undefined;
  #onEnd: (error: Error) => void = () => {};

  constructor(dialer: Dialer, { clock, clientId, protocolVersion, will, maxPacketBytes, onMessage }: SessionOptions) {
    this.#clock = clock;
    this.#url = dialer.url;
    const options: IClientOptions = {
      clientId,
      protocolVersion,
      username: dialer.username,
      password: dialer.password,
      will: will && { topic: will.topic, payload: Buffer.from(will.payload), qos: will.qos, retain: will.retain },
      keepalive: KEEPALIVE_SECONDS,
      reconnectPeriod: 0,
      // Its table of every 16-bit number costs megabytes.
      writeCache: false,
      timerVariant: "native",
    };
    this.ended = new Promise((resolve) => {
      this.#onEnd = resolve;
    });
    const gate = new PacketGate(maxPacketBytes, protocolVersion).on("error", (error) => this.abort(error));
    const client = new clientModule.default(() => gated(dialer.dial(), gate), options);
    this.#client = client;
    client.on("error", (error) => this.abort(error));
    client.on("close", () => this.abort(new Error("the connection closed")));
    client.on("disconnect", ({ reasonCode }) => this.abort(new Error(`the broker hung up with reason ${reasonCode}`)));
    client.on("message", (topic, payload, { retain }) => this.open && onMessage(topic, payload, retain));
    client.once("connect", ({ properties }) => {
      this.#brokerLimits = {
        window: Math.min(properties?.receiveMaximum || MAX_IN_FLIGHT, MAX_IN_FLIGHT),
        packetBytes: properties?.maximumPacketSize || Number.POSITIVE_INFINITY,
      };
    });
    this.accepted = this.#request("the login", (done) => client.once("connect", () => done())).then(
      () => true,
      () => false,
    );
  }

  get open(): boolean {
    return !this.#failure;
  }

  get backlog(): number {
    return this.#backlog.length;
  }

  /** Resolves once the broker has acknowledged it. Messages leave in the order given. */
  async publish(publication: Publication<string | Buffer>): Promise<void> {
    const { topic, payload, qos, retain } = publication;
    const what = `publishing to ${topic}`;
    const unfit = this.#unfit(publication);
    if (unfit) throw this.#unfitError(what, unfit);
    await new Promise<void>((resolve, reject) => {
      const start = () => {
        this.#inFlight++;
        void this.#request(what, (done) => this.#client.publish(topic, payload, { qos, retain }, done))
          .then(resolve, reject)
          .then(() => {
            this.#inFlight--;
            this.#backlog.shift()?.();
          });
      };
      if (this.#inFlight < this.#brokerLimits.window) start();
      else this.#backlog.push(start);
    });
  }

  subscribe({ filter, qos = 1, retainAsPublished: rap = false }: Subscription): Promise<void> {
    return this.#request(`subscribing to ${filter}`, (done) => this.#client.subscribe(filter, { qos, rap }, done));
  }

  unsubscribe(filters: string[]): Promise<void> {
    return this.#request("unsubscribing", (done) => this.#client.unsubscribe(filters, done));
  }

  /** Says goodbye, so that the broker drops the will. */
  close(): Promise<Error> {
    if (!this.#failure) this.#client.end();
    return this.ended;
  }

  /** Drops the connection, so that the broker publishes the will. */
  abort(reason: Error): void {
    if (this.#failure) return;
    this.#failure = reason;
    for (const fail of this.#waiting) fail(reason);
    this.#client.stream.destroy();
    this.#onEnd(reason);
  }

  /** What a broker would hang up over, on this connection and on each that followed. */
  #unfit({ topic, payload }: Publication<string | Buffer>): string | undefined {
    const { packetBytes } = this.#brokerLimits;
    const topicBytes = Buffer.byteLength(topic);
    if (topicBytes === 0 || topicBytes > MAX_TOPIC_BYTES || /[+#\p{Cc}]/u.test(topic)) {
      return "MQTT does not allow this topic";
    }
    if (topicBytes + Buffer.byteLength(payload) + PUBLISH_OVERHEAD_BYTES <= packetBytes) return undefined;
    return `the broker takes no packet over ${packetBytes} bytes`;
  }

  #unfitError(what: string, why: string): Error {
    return new RefusedError("message-unfit", `${this.#url}: ${what} failed: ${why}`, { cause: new Error(why) });
  }

  #request(what: string, send: (done: (error?: Error | null) => void) => void): Promise<void> {
    return new Promise((resolve, reject) => {
      // A dead link can go unnoticed for minutes, so a late reply ends the connection.
      const cancel = this.#clock.after(REPLY_DEADLINE_MS, () =>
        this.abort(new Error(`no reply within ${REPLY_DEADLINE_MS / 1000} s`)),
      );
      const done = (error?: Error | null) => {
        cancel();
        this.#waiting.delete(done);
        if (error) reject(this.#explain(what, error));
        else resolve();
      };
      this.#waiting.add(done);
      if (this.#failure) done(this.#failure);
      else send(done);
    });
  }

  #explain(what: string, cause: Error): Error {
    const message = `${this.#url}: ${what} failed: ${messageOf(cause)}`;
    const code = Number(errnoOf(cause));
    const refused = !this.#failure && (code >= FIRST_REFUSAL_CODE || "packet" in cause);
    if (refused && UNFIT[code]) return this.#unfitError(what, UNFIT[code]);
    return refused
      ? new RefusedError("broker-refused", message, { cause, hint: "Check the broker's access list." })
      : new TransportError("link-lost", message, { cause });
  }
}

/** Whether a login that ended for this reason is worth a try with MQTT 3.1.1. */
export function isWrongVersion(reason: Error): boolean {
  return WRONG_VERSION_CODES.includes(errnoOf(reason) ?? "");
}

/** The client reads by piping the socket. Wrapping only that leaves the socket's errors and its end as they are. */
function gated(socket: Socket, gate: PacketGate): Socket {
  // All that answers one read leaves in one write: a system call for each acknowledgement costs more than its message.
  socket.on("data", () => {
    socket.cork();
    setImmediate(() => socket.uncork());
  });
  socket.pipe(gate);
  socket.pipe = (destination) => gate.pipe(destination);
  return socket;
}
