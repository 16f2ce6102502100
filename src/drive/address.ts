import { InputError } from "../wire/errors.ts";

interface OnMctp {
  eid: number;
  /** Left out, it comes from the drive's controller list. */
  controller: number | undefined;
}

interface HostPort {
  host: string;
  port: number;
}

export type Address =
  | ({ kind: "mctp"; network: number } & OnMctp)
  | ({ kind: "mctp-serial"; path: string } & OnMctp)
  | ({ kind: "mctp-tcp" } & HostPort & OnMctp)
  | { kind: "device"; path: string }
  | { kind: "spdk"; socket: string; controller: string }
  | ({ kind: "spdm-emu" | "spdm-socket" } & HostPort)
  | { kind: "sim"; profile: string };

const ADDRESS_FORMS = {
  mctp: "mctp:NET,EID[:CTRL]",
  "mctp-serial": "mctp-serial:PATH,EID[:CTRL]",
  "mctp-tcp": "mctp-tcp:HOST:PORT,EID[:CTRL]",
  device: "/dev/nvmeN",
  spdk: "spdk:SOCKET,CONTROLLER",
  "spdm-emu": "spdm-emu:HOST:PORT",
  "spdm-socket": "spdm-socket:HOST:PORT",
  sim: "sim:[PROFILE]",
} as const satisfies Record<Address["kind"], string>;

/** 0 to 7 are reserved and 255 is the broadcast address. */
export const FIRST_EID = 8;
export const LAST_EID = 254;

export function parseAddress(text: string): Address {
  if (text.startsWith("/")) return { kind: "device", path: text };
  const [, scheme = "", rest = ""] = /^([a-z-]+):(.*)$/s.exec(text) ?? [];
  const wrong = (why: string): never => {
    const form = Object.entries(ADDRESS_FORMS).find(([kind]) => kind === scheme)?.[1];
    const hint = form ? `The form is ${form}.` : `The forms are ${Object.values(ADDRESS_FORMS).join(", ")}.`;
    throw new InputError("bad-address", `"${text}" is not a drive address: ${why}`, { hint });
  };

  switch (scheme) {
    case "mctp": {
      const { link, ...endpoint } = splitEndpoint(rest, wrong);
      return { kind: scheme, network: numberIn(link, "network", 0, 0x7fff_ffff, wrong), ...endpoint };
    }
    case "mctp-serial": {
      const { link, ...endpoint } = splitEndpoint(rest, wrong);
      return { kind: scheme, path: link, ...endpoint };
    }
    case "mctp-tcp": {
      const { link, ...endpoint } = splitEndpoint(rest, wrong);
      return { kind: scheme, ...splitHostPort(link, 1, wrong), ...endpoint };
    }
    case "spdk": {
      const [, socket, controller] = /^(.+),([^,]+)$/s.exec(rest) ?? [];
      if (socket === undefined || controller === undefined) return wrong("it needs a socket, a comma and a controller");
      return { kind: scheme, socket, controller };
    }
    case "spdm-emu":
    case "spdm-socket":
      return { kind: scheme, ...splitHostPort(rest, 1, wrong) };
    case "sim":
      return { kind: scheme, profile: rest || "healthy" };
    default:
      return wrong("its kind is unknown");
  }
}

/** A place to listen. Port 0 takes any free one. */
export function parseListenAddress(text: string): HostPort {
  return splitHostPort(text, 0, (why) => {
    throw new InputError("bad-address", `cannot listen on "${text}": ${why}`, { hint: "The form is HOST:PORT." });
  });
}

type Wrong = (why: string) => never;

function splitEndpoint(text: string, wrong: Wrong): OnMctp & { link: string } {
  const [, link, eid, controller] = /^(.+),([^,:]*)(?::([^,]*))?$/s.exec(text) ?? [];
  if (link === undefined || eid === undefined) return wrong("it needs a link, a comma and an endpoint id");
  return {
    link,
    eid: numberIn(eid, "endpoint id", FIRST_EID, LAST_EID, wrong),
    controller: controller === undefined ? undefined : numberIn(controller, "controller id", 0, 0xffff, wrong),
  };
}

function splitHostPort(text: string, lowestPort: number, wrong: Wrong): HostPort {
  const [, bracketed, plain, port] = /^(?:\[([0-9a-fA-F:.]+)\]|([\w.-]+)):([^:]*)$/.exec(text) ?? [];
  const host = bracketed ?? plain;
  if (host === undefined || port === undefined) return wrong("it needs a host and a port");
  return { host, port: numberIn(port, "port", lowestPort, 0xffff, wrong) };
}

function numberIn(text: string, what: string, min: number, max: number, wrong: Wrong): number {
  const value = /^(\d+|0x[0-9a-f]+)$/i.test(text) ? Number(text) : Number.NaN;
  return value >= min && value <= max ? value : wrong(`the ${what} must be a number from ${min} to ${max}`);
}
