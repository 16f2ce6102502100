import { Backoff } from "../wire/backoff.ts";
import type { Clock } from "../wire/clock.ts";
import { errnoOf, messageOf, RefusedError, TransportError } from "../wire/errors.ts";
import { isLoopback, parseBrokerUrl } from "./broker-address.ts";
import type { Dialer } from "./dialer.ts";
import { LatestMessages } from "./latest-messages.ts";
import type { Logger } from "./logger.ts";
import type { Outbox } from "./outbox.ts";
import { Session } from "./session.ts";
import { decodeMessage, type Message, type Publication } from "./topics.ts";

const FIRST_RETRY_MS = 250;
const LONGEST_RETRY_MS = 15_000;
/** A connection that ends sooner does not reset the back-off: two clients with one id evict each other. */
const STEADY_MS = 5000;
const GOODBYE_MS = 3000;
/** "Unacceptable protocol version" in MQTT 3.1.1, and "unsupported" in MQTT 5. */
const WRONG_VERSION_CODES = ["1", "132"];

export interface ConnectionOptions {
  clock: Clock;
  logger: Logger;
  clientId: string;
  /** What the broker publishes if we vanish, and we publish if we leave. */
  will?: Publication;
  /** Emptied whenever there is a broker. Its owner closes it. */
  outbox?: Outbox | undefined;
  /** Called on each connect. */
  onConnect?(): void;
  /** Topic filters, subscribed again on each connect. */
  subscriptions?: string[];
  /** Gets the messages that fit their topic's schema. `retained` marks those that the broker had stored. */
  onMessage?(message: Message, retained: boolean): void;
}

/** A link to the broker that starts without one and reconnects for ever. */
export class Connection {
  #dialer: Dialer;
  readonly #options: ConnectionOptions;
  readonly #state = new LatestMessages();
  readonly #backoff = new Backoff(FIRST_RETRY_MS, LONGEST_RETRY_MS);
  #session: Session | undefined;
  #connected = false;
  #closed = false;
  #cancelRetry = () => {};
  #lastWarning = "";

  constructor(dialer: Dialer, options: ConnectionOptions) {
    this.#dialer = dialer;
    this.#options = options;
    const { host, tls } = parseBrokerUrl(dialer.url);
    if (!tls && !isLoopback(host)) this.#warn("the connection to the broker is plain text", "use an mqtts:// url");
    void this.#connect(5);
  }

  get connected(): boolean {
    return this.#connected;
  }

  /** Reconnects with other credentials, or to another broker. */
  redial(dialer: Dialer): void {
    this.#dialer = dialer;
    this.#session?.abort(new Error("the settings changed"));
  }

  /** Has the broker forget a retained topic. */
  withdraw(topic: string): void {
    this.#state.set({ topic, payload: "", qos: 1, retain: true });
  }

  /** Sends it when there is a broker, unless a newer one replaces it. If retained, again on every connect. */
  update(publication: Publication): void {
    this.#state.set(publication);
  }

  retains(topic: string): boolean {
    return this.#state.has(topic);
  }

  /** Sends once. Rejects unless the broker acknowledges it in time; nothing is queued. */
  async publish(publication: Publication): Promise<void> {
    if (!this.#connected || !this.#session) {
      throw new TransportError("unreachable", `${this.#dialer.url}: not connected to the broker`);
    }
    await this.#session.publish(publication);
  }

  async close(): Promise<void> {
    const { clock, will } = this.#options;
    const session = this.#session;
    this.#closed = true;
    this.#cancelRetry();
    this.#state.detach();
    this.#options.outbox?.detach();
    if (!session) return;
    const abort = () => session.abort(new Error("closed"));
    if (!this.#connected) return abort();
    this.#connected = false;
    const cancel = clock.after(GOODBYE_MS, abort);
    if (will) await session.publish(will).catch(abort);
    await session.close();
    cancel();
  }

  async #connect(protocolVersion: 4 | 5): Promise<void> {
    const { clock, clientId, will } = this.#options;
    const onMessage = this.#receive.bind(this);
    const session = new Session(this.#dialer, { clock, clientId, protocolVersion, will, onMessage });
    this.#session = session;
    const accepted = await session.accepted;
    const since = clock.monotonic();
    if (accepted && !this.#closed) this.#resume(session, protocolVersion);

    const reason = await session.ended;
    this.#connected = false;
    this.#state.detach();
    this.#options.outbox?.detach();
    if (this.#closed) return;
    if (protocolVersion === 5 && WRONG_VERSION_CODES.includes(errnoOf(reason) ?? "")) return this.#connect(4);
    if (clock.monotonic() - since >= STEADY_MS) this.#backoff.reset();
    this.#warn(accepted ? "lost the broker; reconnecting" : "cannot connect to the broker; retrying", reason);
    this.#cancelRetry = clock.after(this.#backoff.next(), () => void this.#connect(5));
  }

  #resume(session: Session, protocolVersion: number): void {
    const { logger, subscriptions = [] } = this.#options;
    this.#connected = true;
    this.#lastWarning = "";
    logger.info({ broker: this.#dialer.url, protocolVersion }, "connected to the broker");
    // Any other failure ends the session, and is reported then.
    const reportRefusal = (what: string) => (error: unknown) => {
      if (error instanceof RefusedError) this.#warn(`the broker refuses ${what}`, error.cause);
    };
    for (const filter of subscriptions) session.subscribe(filter).catch(reportRefusal(`a subscription to ${filter}`));
    this.#state.attach((publication) => session.publish(publication).catch(reportRefusal("our messages")));
    this.#options.outbox?.attach((publication) => session.publish(publication));
    this.#options.onConnect?.();
  }

  #receive(topic: string, payload: Uint8Array, retained: boolean): void {
    const message = decodeMessage(topic, payload);
    if (message) this.#options.onMessage?.(message, retained);
    else if (payload.length > 0) this.#warn("ignored a message", "it does not fit its topic's schema");
  }

  /** Says a thing once, however often it repeats. */
  #warn(message: string, cause: unknown): void {
    const reason = messageOf(cause) || errnoOf(cause);
    if (this.#lastWarning === `${message}${reason}`) return;
    this.#lastWarning = `${message}${reason}`;
    this.#options.logger.warn({ broker: this.#dialer.url, reason }, message);
  }
}
