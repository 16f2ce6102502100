import type { EventEmitter } from "node:events";
import { Socket } from "node:net";
import type { Clock } from "../wire/clock.ts";
import { errnoOf, messageOf, RefusedError, TransportError } from "../wire/errors.ts";

/** As the library spells it. In a body, a dictionary is a list of pairs, and a variant is `[type, [value]]`. */
export interface BusMessage {
  type?: number;
  flags?: number;
  serial?: number;
  replySerial?: number;
  errorName?: string;
  sender?: string;
  destination?: string;
  path?: string;
  interface?: string;
  member?: string;
  signature?: string;
  body?: unknown[];
}

export interface BusOptions {
  clock: Clock;
  /** By default DBUS_SYSTEM_BUS_ADDRESS, or else the usual socket. */
  address?: string | undefined;
  onSignal(signal: BusMessage): void;
  /** Once, and not after `close`. */
  onLost(): void;
}

type Connection = EventEmitter & { message(message: BusMessage): void };
/** The library's own declarations leave this call out. */
type Library = { createConnection(options: { stream: Socket; authMethods: string[] }): Connection };

export const BUS_DAEMON = "org.freedesktop.DBus";
const USUAL_ADDRESS = "unix:path=/var/run/dbus/system_bus_socket";
const Type = { call: 1, reply: 2, error: 3, signal: 4 } as const;
const NO_AUTO_START = 2;
const CALL_TIMEOUT_MS = 10_000;

/** The library parses inside the socket's events, where a message that it cannot read would end the process. */
class GuardedSocket extends Socket {
  override emit(event: string | symbol, ...args: unknown[]): boolean {
    try {
      return super.emit(event as string, ...args);
    } catch (error) {
      this.destroy(new Error(messageOf(error)));
      return true;
    }
  }
}

/** One connection to the system bus. Where no bus listens, its calls fail with `unreachable`. */
export class SystemBus {
  readonly #options: BusOptions;
  readonly #socket = new GuardedSocket();
  readonly #waiting = new Map<number | undefined, (outcome: BusMessage | Error) => void>();
  #connection: Connection | undefined;
  #failure: Error | undefined;
  #serial = 0;

  constructor(options: BusOptions) {
    this.#options = options;
  }

  async open(): Promise<void> {
    const path = socketPathOf(this.#options.address ?? (process.env.DBUS_SYSTEM_BUS_ADDRESS || USUAL_ADDRESS));
    const library = (await import("@homebridge/dbus-native")).default as unknown as Library;
    if (this.#failure) throw this.#failure;
    const lost = (cause: unknown) => {
      const code = ["ENOENT", "ECONNREFUSED"].includes(errnoOf(cause) ?? "") ? "unreachable" : "link-lost";
      if (this.#end(new TransportError(code, `the system bus: ${messageOf(cause)}`, { cause }))) this.#options.onLost();
    };
    this.#socket.connect(path).on("close", () => lost("the connection closed"));
    this.#connection = library.createConnection({ stream: this.#socket, authMethods: ["EXTERNAL"] });
    this.#connection.on("error", lost).on("message", (message: BusMessage) => {
      if (message.type === Type.signal) this.#options.onSignal(message);
      else if (message.type !== Type.call) this.#waiting.get(message.replySerial)?.(message);
    });
    await this.callDaemon("Hello");
  }

  /** An error reply becomes a RefusedError, whose code is the error's name. It never starts a service. */
  call(request: BusMessage): Promise<BusMessage> {
    return new Promise((resolve, reject) => {
      if (this.#failure) return reject(this.#failure);
      const serial = ++this.#serial;
      const settle = (outcome: BusMessage | Error) => {
        cancelTimer();
        this.#waiting.delete(serial);
        if (outcome instanceof Error) reject(outcome);
        else if (outcome.type === Type.reply) resolve(outcome);
        else reject(new RefusedError(String(outcome.errorName), `${outcome.errorName}: ${outcome.body?.[0] ?? ""}`));
      };
      const cancelTimer = this.#options.clock.after(CALL_TIMEOUT_MS, () =>
        settle(new TransportError("timeout", `no reply to ${request.member} in ${CALL_TIMEOUT_MS} ms`)),
      );
      this.#waiting.set(serial, settle);
      this.#connection?.message({ ...request, type: Type.call, flags: NO_AUTO_START, serial });
    });
  }

  callDaemon(member: string, argument?: string): Promise<BusMessage> {
    const body = argument === undefined ? {} : { signature: "s", body: [argument] };
    return this.call({
      destination: BUS_DAEMON,
      path: "/org/freedesktop/DBus",
      interface: BUS_DAEMON,
      member,
      ...body,
    });
  }

  close(): void {
    this.#end(new TransportError("link-lost", "the system bus: the connection was closed"));
  }

  #end(failure: Error): boolean {
    if (this.#failure) return false;
    this.#failure = failure;
    this.#socket.destroy();
    for (const settle of this.#waiting.values()) settle(failure);
    return true;
  }
}

/** The library would also take addresses that reach other hosts or run programs. */
function socketPathOf(address: string): string {
  const path = /(?:^|;)unix:(?:[^;]*,)?path=([^,;]+)/.exec(address)?.[1];
  if (path === undefined) {
    throw new TransportError("unavailable", `the system bus address "${address}" is not of the form unix:path=PATH`);
  }
  return decodeURIComponent(path);
}
