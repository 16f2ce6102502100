import { getMessageTypes } from "../../mctp/control.ts";
import { MessageType } from "../../mctp/endpoint.ts";
import { openKernelEndpoint } from "../../mctp/kernel.ts";
import { type Route, readRoutes } from "../../mctp/routes.ts";
import { type Clock, systemClock } from "../../wire/clock.ts";
import { messageOf, TransportError } from "../../wire/errors.ts";
import { Mctpd, type MctpdOptions } from "./mctpd.ts";
import { addressOf, isAssignable, type Sighting, type View } from "./sighting.ts";

export interface DiscoveryOptions {
  clock?: Clock;
  log?(level: "info" | "warn", message: string): void;
  /** For asking one endpoint its message types, retries included. */
  timeoutMs?: number | undefined;
  /** By default DBUS_SYSTEM_BUS_ADDRESS, or else the usual socket. */
  busAddress?: string | undefined;
  /** In place of this host's kernel. */
  kernel?: Kernel;
}

export interface Kernel {
  routes(): Route[];
  messageTypes(endpoint: Sighting, options: { clock: Clock; timeoutMs: number }): Promise<number[]>;
}

export const QUERIES_AT_ONCE = 16;
const QUERY_TIMEOUT_MS = 1500;
const MAX_ROUTED_EIDS = 1024;

const hostKernel: Kernel = {
  routes: () => readRoutes(),
  async messageTypes({ net, eid }, options) {
    const endpoint = await openKernelEndpoint(net, eid, options);
    return getMessageTypes(endpoint, options).finally(() => endpoint.close());
  },
};

export const speaksNvmeMi = (types: number[] | undefined): boolean => types?.includes(MessageType.nvmeMi) ?? false;

/** mctpd, the kernel's routes and the endpoints themselves. Nothing here throws: trouble is logged when it begins. */
export class Sources {
  readonly clock: Clock;
  readonly #options: DiscoveryOptions;
  readonly #kernel: Kernel;
  readonly #mctpd: Mctpd;
  readonly #troubles = new Map<string, string>();
  #closed = false;

  constructor(options: DiscoveryOptions, listeners?: Pick<MctpdOptions, "onNews" | "onDisturbed">) {
    this.#options = options;
    this.clock = options.clock ?? systemClock;
    this.#kernel = options.kernel ?? hostKernel;
    const { busAddress } = options;
    this.#mctpd = new Mctpd({ clock: this.clock, busAddress, onNews() {}, onDisturbed() {}, ...listeners });
  }

  /** Sends nothing to any endpoint. Returns nothing if no source can be read. */
  async view(): Promise<View | undefined> {
    try {
      const view = await this.#mctpd.view();
      this.#troubles.delete("mctpd");
      if (view) return view;
    } catch (error) {
      this.#warn("mctpd", `cannot read mctpd's endpoints: ${messageOf(error)}`);
    }
    const sightings = this.#closed ? undefined : this.routed();
    return sightings && { source: "routes", witness: "routes", sightings };
  }

  routed(): Sighting[] | undefined {
    try {
      const sightings = sightingsUnder(this.#kernel.routes());
      if (sightings.length <= MAX_ROUTED_EIDS) this.#troubles.delete("routes");
      else this.#warn("routes", `the routes cover ${sightings.length} EIDs: only ${MAX_ROUTED_EIDS} are asked`);
      return sightings.slice(0, MAX_ROUTED_EIDS);
    } catch (error) {
      this.#warn("routes", `cannot read the kernel's MCTP routes: ${messageOf(error)}`);
      return undefined;
    }
  }

  /** Returns nothing if the endpoint gives no usable answer. */
  async askTypes(endpoint: Sighting): Promise<number[] | undefined> {
    const timeoutMs = this.#options.timeoutMs ?? QUERY_TIMEOUT_MS;
    try {
      const types = await this.#kernel.messageTypes(endpoint, { clock: this.clock, timeoutMs });
      this.#troubles.delete(endpoint.address);
      return types;
    } catch (error) {
      // What this host lacks is the same for every endpoint, and silence is the rule within a range.
      if (error instanceof TransportError && error.code === "unavailable") {
        const why = error.message.replace(`${endpoint.address}: `, "");
        this.#warn("host", `cannot ask endpoints for their message types: ${why}`);
      } else if (!endpoint.inRange) this.#warn(endpoint.address, messageOf(error));
      return undefined;
    }
  }

  close(): void {
    this.#closed = true;
    this.#mctpd.close();
  }

  #warn(subject: string, message: string): void {
    if (!this.#closed && this.#troubles.get(subject) !== message) this.#options.log?.("warn", message);
    this.#troubles.set(subject, message);
  }
}

/** The narrowest routes come first: they are the likeliest to lead to a device. */
function sightingsUnder(routes: Route[]): Sighting[] {
  const eidsOf = ({ net, first, last }: Route): Sighting[] =>
    Array.from({ length: last - first + 1 }, (_, offset) => first + offset)
      .filter(isAssignable)
      .map((eid) => ({ address: addressOf(net, eid), net, eid, inRange: last > first }));
  const taken = new Set(routes.flatMap((route) => (route.local ? eidsOf(route) : [])).map(({ address }) => address));
  return [...routes]
    .sort((a, b) => a.last - a.first - (b.last - b.first))
    .flatMap(eidsOf)
    .filter(({ address }) => !taken.has(address) && taken.add(address));
}
