import { Backoff } from "../../wire/backoff.ts";
import { type Clock, waitAtMost } from "../../wire/clock.ts";
import { RefusedError, TransportError } from "../../wire/errors.ts";
import type { Logger } from "../service/logger.ts";
import { decodeMessage, type Message, type Publication } from "../topics.ts";
import { isLoopback, parseBrokerUrl } from "./broker-address.ts";
import type { Dialer } from "./dialer.ts";
import { LatestMessages } from "./latest-messages.ts";
import { loginFailure } from "./login-failure.ts";
import type { Outbox } from "./outbox.ts";
import { SKIPPED_TOPIC } from "./packet-gate.ts";
import { isWrongVersion, Session } from "./session.ts";
import { Subscriber } from "./subscriber.ts";
import { isShared, matchesFilter, type Subscription, withoutMqtt5 } from "./subscription.ts";
import { Warnings } from "./warnings.ts";

const FIRST_RETRY_MS = 250;
const LONGEST_RETRY_MS = 15_000;
/** A connection that ends sooner does not reset the back-off: two clients with one id evict each other. */
const STEADY_MS = 5000;
const RETRY_REFUSED_MS = 30_000;
const DRAIN_MS = 1500;
const GOODBYE_MS = 3000;
/** The largest payload that is decoded, with room for its topic. */
const MAX_PACKET_BYTES = 4 * 1024 * 1024 + 0x10000;
const MAX_WAITING_PUBLISHES = 1024;

export interface ConnectionOptions {
  clock: Clock;
  logger: Logger;
  clientId: string;
  /** From 0 up to 1. It spreads a fleet's return to a restarted broker. */
  random?: () => number;
  /** What the broker publishes if we vanish, and we publish if we leave. */
  will?: Publication;
  /** Emptied whenever there is a broker. Its owner closes it. */
  outbox?: Outbox | undefined;
  /** Larger incoming messages are skipped, and never held in memory. */
  maxPacketBytes?: number;
  /** Subscribed again on each connect. A string is a filter. */
  subscriptions?: (string | Subscription)[];
  /** Runs on each connect, between the subscriptions and `onConnect`. If it rejects, the connection starts again. */
  catchUp?(session: Session): Promise<void>;
  /** Called on each connect, once the broker has answered the subscriptions. */
  onConnect?(): void;
  /** Called when a connection that the broker had accepted ends. */
  onDisconnect?(): void;
  /** Gets the messages that fit their topic's schema. `retained` marks those that the broker had stored. */
  onMessage?(message: Message, retained: boolean): void;
}

/** A link to the broker that starts without one and reconnects for ever. */
export class Connection {
  readonly #options: ConnectionOptions;
  readonly #subscriptions: Subscription[];
  readonly #state = new LatestMessages();
  readonly #backoff = new Backoff(FIRST_RETRY_MS, LONGEST_RETRY_MS);
  readonly #warnings: Warnings;
  #dialer: Dialer;
  #session: Session | undefined;
  #subscriber: Subscriber | undefined;
  #connected = false;
  #closing: Promise<void> | undefined;
  #cancelRetry = () => {};
  #cancelResend: (() => void) | undefined;

  constructor(dialer: Dialer, options: ConnectionOptions) {
    this.#dialer = dialer;
    this.#options = options;
    this.#warnings = new Warnings(options.logger);
    this.#subscriptions = (options.subscriptions ?? []).map((filter) =>
      typeof filter === "string" ? { filter } : filter,
    );
    this.#start();
  }

  get connected(): boolean {
    return this.#connected;
  }

  /** Reconnects at once, with other credentials or to another broker. The old session leaves its will. */
  redial(dialer: Dialer): void {
    if (this.#closing) return;
    this.#dialer = dialer;
    this.#session?.abort(new Error("the settings changed"));
    this.#suspend();
    this.#backoff.reset();
    this.#warnings.forget();
    this.#start();
  }

  /** Sends it when there is a broker, unless a newer one replaces it. If retained, again on every connect. */
  update(publication: Publication): void {
    this.#state.set(publication);
  }

  /** Has the broker forget a retained topic, now or when it is next there. */
  withdraw(topic: string): void {
    this.#state.set({ topic, payload: "", qos: 1, retain: true });
  }

  retains(topic: string): boolean {
    return this.#state.has(topic);
  }

  /** Sends once. Rejects unless the broker acknowledges it in time; nothing is kept for a later connection. */
  async publish(publication: Publication<string | Buffer>): Promise<void> {
    if (!this.#connected || !this.#session) {
      throw new TransportError("unreachable", `${this.#dialer.url}: not connected to the broker`);
    }
    if (this.#session.backlog >= MAX_WAITING_PUBLISHES) {
      throw new TransportError("unreachable", `${this.#dialer.url}: too many messages wait for the broker`);
    }
    await this.#session.publish(publication);
  }

  /** Gives what waits a moment to leave, then publishes the will's message. */
  close(): Promise<void> {
    this.#closing ??= this.#leave();
    return this.#closing;
  }

  async #leave(): Promise<void> {
    const { clock, will, outbox } = this.#options;
    const session = this.#session;
    const abort = () => session?.abort(new Error("closed"));
    if (!session || !this.#connected) {
      this.#suspend();
      return abort();
    }
    const cancelAbort = clock.after(GOODBYE_MS, abort);
    await waitAtMost(clock, DRAIN_MS, Promise.all([this.#state.idle(), outbox?.idle()]));
    this.#suspend();
    if (will) await session.publish(will).catch(abort);
    await session.close();
    cancelAbort();
  }

  #start(): void {
    const { host, tls } = parseBrokerUrl(this.#dialer.url);
    if (!tls && !isLoopback(host)) this.#warn("the connection to the broker is plain text", "use an mqtts:// url");
    void this.#connect(5);
  }

  async #connect(protocolVersion: 4 | 5): Promise<void> {
    const { clock, clientId, will, maxPacketBytes = MAX_PACKET_BYTES, random = Math.random } = this.#options;
    const onMessage = (topic: string, payload: Uint8Array, retained: boolean) =>
      this.#guard(() => this.#receive(topic, payload, retained));
    const session = new Session(this.#dialer, { clock, clientId, protocolVersion, will, maxPacketBytes, onMessage });
    this.#session = session;
    const accepted = await session.accepted;
    const since = clock.monotonic();
    if (accepted && !this.#closing && this.#session === session) void this.#resume(session, protocolVersion);

    const reason = await session.ended;
    if (this.#session !== session) return;
    this.#suspend();
    if (this.#closing) return;
    if (protocolVersion === 5 && isWrongVersion(reason)) return this.#connect(4);
    if (clock.monotonic() - since >= STEADY_MS) this.#backoff.reset();
    if (accepted) this.#warnings.forget();
    if (accepted) this.#warn("lost the broker; reconnecting", reason);
    else this.#warn("cannot connect to the broker; retrying", loginFailure(this.#dialer.url, reason));
    this.#cancelRetry = clock.after(this.#backoff.next() * (1 - random() / 2), () => void this.#connect(5));
  }

  async #resume(session: Session, protocolVersion: number): Promise<void> {
    const { clock, logger, outbox, catchUp } = this.#options;
    this.#connected = true;
    this.#warnings.forget();
    logger.info({ broker: this.#dialer.url, protocolVersion }, "connected to the broker");
    const subscriptions = protocolVersion < 5 ? this.#subscriptions.map(withoutMqtt5) : this.#subscriptions;
    if (protocolVersion < 5 && subscriptions.some(({ filter }) => isShared(filter))) {
      this.#warn("shared subscriptions may get no messages", "the broker lacks MQTT 5");
    }
    const onRefused = (filter: string, cause: unknown) =>
      this.#warn(`the broker refuses a subscription to ${filter}`, cause);
    const wanted = subscriptions.filter(({ deferred }) => !deferred);
    this.#subscriber = new Subscriber(session, wanted, { clock, onRefused });
    const subscribed = this.#subscriber.start();
    if (catchUp) {
      // Nothing is published meanwhile: a queue full of retained messages would drop the acknowledgements.
      await subscribed.then(() => catchUp(session)).catch((error) => session.abort(error));
      if (!session.open || this.#closing) return;
    }
    this.#state.attach((publication) => this.#sendState(session, publication));
    outbox?.attach((publication) => session.publish(publication));
    await subscribed;
    if (session.open && !this.#closing) this.#guard(() => this.#options.onConnect?.());
  }

  #suspend(): void {
    const wasConnected = this.#connected;
    this.#connected = false;
    if (wasConnected) this.#guard(() => this.#options.onDisconnect?.());
    this.#cancelRetry();
    this.#cancelResend?.();
    this.#cancelResend = undefined;
    this.#subscriber?.stop();
    this.#state.detach();
    this.#options.outbox?.detach();
  }

  async #sendState(session: Session, publication: Publication): Promise<boolean> {
    const holdsState = publication.retain && publication.payload !== "";
    try {
      await session.publish(publication);
      if (holdsState) this.#subscriber?.stored(publication.topic);
      return true;
    } catch (error) {
      // Any other failure ends the session, and is reported then.
      if (!(error instanceof RefusedError) || !this.#connected) return false;
      this.#warn("the broker refuses our messages", error.cause);
      if (holdsState && error.code === "message-unfit" && this.#state.isLatest(publication)) {
        // Or the broker would show what it replaces for good, and that may be a passing verdict.
        this.withdraw(publication.topic);
        return false;
      }
      this.#cancelResend ??= this.#options.clock.after(RETRY_REFUSED_MS, () => {
        this.#cancelResend = undefined;
        this.#state.retryRefused();
      });
      return false;
    }
  }

  #receive(topic: string, payload: Uint8Array, retained: boolean): void {
    this.#subscriber?.heard(topic);
    const raw = this.#subscriptions.find(({ filter, onRaw }) => onRaw && matchesFilter(filter, topic));
    if (topic === SKIPPED_TOPIC) this.#warn("ignored a message", "it is too large");
    else if (raw) raw.onRaw?.(topic, payload, retained);
    else if (payload.length > 0) {
      const message = decodeMessage(topic, payload);
      if (message) this.#options.onMessage?.(message, retained);
      else this.#warn("ignored a message", "it does not fit its topic's schema");
    }
  }

  /** Anyone who can publish chooses what a handler sees, so its failure must not end the process. */
  #guard(handler: () => void): void {
    try {
      handler();
    } catch (error) {
      this.#warn("failed to handle what the broker sent", error);
    }
  }

  #warn(message: string, cause: unknown): void {
    this.#warnings.say(this.#dialer.url, message, cause);
  }
}
