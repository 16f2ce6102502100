import { realpathSync } from "node:fs";
import { resolve } from "node:path";
import type { Clock } from "../wire/clock.ts";
import { hostAndPort } from "../wire/host.ts";
import type { MctpEndpoint } from "./endpoint.ts";
import { serialLine, tcpLine } from "./lines.ts";
import { type Dial, Link } from "./link.ts";

interface LinkOptions {
  clock: Clock;
}

/** One for each line that the process has used: two readers of a serial line would steal each other's bytes. */
const linksByClock = new WeakMap<Clock, Map<string, Link>>();

export function openTcpEndpoint(host: string, port: number, eid: number, options: LinkOptions): Promise<MctpEndpoint> {
  const name = `mctp-tcp:${hostAndPort(host, port)}`;
  return sharedLink(name.toLowerCase(), tcpLine(host, port), options).open(`${name},${eid}`, eid);
}

export function openSerialEndpoint(path: string, eid: number, options: LinkOptions): Promise<MctpEndpoint> {
  return sharedLink(deviceOf(path), serialLine(path), options).open(`mctp-serial:${path},${eid}`, eid);
}

function sharedLink(key: string, dial: Dial, { clock }: LinkOptions): Link {
  const links = linksByClock.get(clock) ?? new Map<string, Link>();
  const link = links.get(key) ?? new Link(dial, clock);
  linksByClock.set(clock, links.set(key, link));
  return link;
}

function deviceOf(path: string): string {
  try {
    return realpathSync(path);
  } catch {
    // Opening it will say what is wrong.
    return resolve(path);
  }
}
