import type { IClientOptions } from "mqtt";
// The client alone: the package's entry point also loads WebSocket and SOCKS support.
import clientModule from "mqtt/lib/client";
import type { Clock } from "../wire/clock.ts";
import { errnoOf, messageOf, RefusedError, TransportError } from "../wire/errors.ts";
import type { Dialer } from "./dialer.ts";
import type { Publication } from "./topics.ts";

const REPLY_DEADLINE_MS = 10_000;
const KEEPALIVE_SECONDS = 30;
/** MQTT 5 reason codes from here up are refusals, as is this return code of a 3.1.1 SUBACK. */
const FIRST_REFUSAL_CODE = 0x80;

export interface SessionOptions {
  clock: Clock;
  clientId: string;
  protocolVersion: 4 | 5;
  will: Publication | undefined;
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
  #failure: Error | undefined;
  #onEnd: (error: Error) => void = () => {};

  constructor(dialer: Dialer, { clock, clientId, protocolVersion, will, onMessage }: SessionOptions) {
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
    const client = new clientModule.default(() => dialer.dial(), options);
    this.#client = client;
    client.on("error", (error) => this.abort(error));
    client.on("close", () => this.abort(new Error("the connection closed")));
    client.on("message", (topic, payload, { retain }) => onMessage(topic, payload, retain));
    this.accepted = this.#request("the login", (done) => client.once("connect", () => done())).then(
      () => true,
      () => false,
    );
  }

  /** Resolves once the broker has acknowledged it. */
  publish({ topic, payload, qos, retain }: Publication): Promise<void> {
    return this.#request(`publishing to ${topic}`, (done) =>
      this.#client.publish(topic, payload, { qos, retain }, done),
    );
  }

  subscribe(filter: string): Promise<void> {
    return this.#request(`subscribing to ${filter}`, (done) => this.#client.subscribe(filter, { qos: 1 }, done));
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
    const refused = !this.#failure && (Number(errnoOf(cause)) >= FIRST_REFUSAL_CODE || "packet" in cause);
    return refused
      ? new RefusedError("broker-refused", message, { cause, hint: "Check the broker's access list." })
      : new TransportError("link-lost", message, { cause });
  }
}
