import { BUS_DAEMON, type BusMessage, SystemBus } from "../../linux/system-bus.ts";
import type { Clock } from "../../wire/clock.ts";
import { errnoOf, MalformedError } from "../../wire/errors.ts";
import { addressOf, isAssignable, type Sighting, type View } from "./sighting.ts";

export interface MctpdOptions {
  clock: Clock;
  busAddress?: string | undefined;
  /** The next view may differ from the last. */
  onNews(): void;
  /** The endpoint was removed or has recovered, so it may no longer be the device that it was. */
  onDisturbed(address: string): void;
}

const SERVICE = "au.com.codeconstruct.MCTP1";
const ROOT = "/au/com/codeconstruct/mctp1";
const ENDPOINT_PATH = /^\/au\/com\/codeconstruct\/mctp1\/networks\/(\d{1,10})\/endpoints\/(\d{1,3})$/;
const ENDPOINT = "xyz.openbmc_project.MCTP.Endpoint";
const MATCHES = [
  `type='signal',sender='${BUS_DAEMON}',member='NameOwnerChanged',arg0='${SERVICE}'`,
  `type='signal',sender='${SERVICE}',path_namespace='${ROOT}'`,
];
/** No bus, or no mctpd on it. */
const ABSENT = ["unreachable", `${BUS_DAEMON}.Error.NameHasNoOwner`, `${BUS_DAEMON}.Error.ServiceUnknown`];

/** A signal only prompts the caller to read all of mctpd's objects again, so one that is missed does no lasting harm. */
export class Mctpd {
  readonly #options: MctpdOptions;
  #bus: SystemBus | undefined;
  #connections = 0;
  #owner: string | undefined;

  constructor(options: MctpdOptions) {
    this.#options = options;
  }

  /** Nothing where there is no mctpd. One call at a time. */
  async view(): Promise<View | undefined> {
    try {
      const { sender, signature, body } = await (this.#bus ?? (await this.#connect())).call({
        destination: SERVICE,
        path: ROOT,
        interface: `${BUS_DAEMON}.ObjectManager`,
        member: "GetManagedObjects",
      });
      if (signature !== "a{oa{sa{sv}}}") throw new MalformedError(`its objects have the signature "${signature}"`);
      this.#owner = sender;
      // A new bus hands out the same unique names again.
      return { source: "mctpd", witness: `${this.#connections} ${sender}`, sightings: endpointsIn(body?.[0]) };
    } catch (error) {
      if (ABSENT.includes(errnoOf(error) ?? "")) return undefined;
      throw error;
    }
  }

  close(): void {
    this.#bus?.close();
    this.#bus = undefined;
  }

  async #connect(): Promise<SystemBus> {
    const { clock, busAddress, onNews } = this.#options;
    let listening = false;
    const onLost = () => {
      this.#bus = undefined;
      if (listening) onNews();
    };
    const bus = new SystemBus({ clock, address: busAddress, onLost, onSignal: (signal) => this.#hear(signal) });
    this.#bus = bus;
    this.#connections++;
    try {
      await bus.open();
      for (const match of MATCHES) await bus.callDaemon("AddMatch", match);
    } catch (error) {
      this.close();
      throw error;
    }
    listening = true;
    return bus;
  }

  #hear({ sender, path, member, body = [] }: BusMessage): void {
    if (sender === BUS_DAEMON && member === "NameOwnerChanged") this.#owner = String(body[2]);
    // Anybody on the bus can address a signal to us.
    else if (sender !== this.#owner) return;
    const removed = member === "InterfacesRemoved" && listOf(body[1]).includes(ENDPOINT);
    const recovered = member === "PropertiesChanged" && property(body[1], "Connectivity") === "Available";
    const endpoint = endpointAt(removed ? body[0] : path);
    if (endpoint && (removed || recovered)) this.#options.onDisturbed(endpoint.address);
    this.#options.onNews();
  }
}

function endpointsIn(tree: unknown): Sighting[] {
  const objects = dictionary(tree);
  const read = (path: unknown, face: string, name: string) => property(dictionary(objects.get(path)).get(face), name);
  return [...objects.keys()].flatMap((path) => {
    const endpoint = endpointAt(path);
    if (!endpoint) return [];
    const own = read(`${ROOT}/networks/${endpoint.net}`, "au.com.codeconstruct.MCTP.Network1", "LocalEIDs");
    if (bytesOf(own)?.includes(endpoint.eid)) return [];
    // mctpd asks once, and publishes an empty list for good if that query times out.
    const types = bytesOf(read(path, ENDPOINT, "SupportedMessageTypes"));
    const uuid = read(path, "xyz.openbmc_project.Common.UUID", "UUID");
    return [{ ...endpoint, types, uuid: typeof uuid === "string" ? uuid : undefined }];
  });
}

function endpointAt(path: unknown): Sighting | undefined {
  const [, net, eid] = ENDPOINT_PATH.exec(String(path))?.map(Number) ?? [];
  if (net === undefined || eid === undefined || !isAssignable(eid)) return undefined;
  return { address: addressOf(net, eid), net, eid };
}

const listOf = (value: unknown): unknown[] => (Array.isArray(value) ? value : []);
const dictionary = (pairs: unknown) => new Map(listOf(pairs).map((pair) => [listOf(pair)[0], listOf(pair)[1]]));
const property = (properties: unknown, name: string) => listOf(listOf(dictionary(properties).get(name))[1])[0];
const bytesOf = (value: unknown) => (Buffer.isBuffer(value) && value.length > 0 ? [...value] : undefined);
