import { InputError } from "../../wire/errors.ts";

export interface BrokerAddress {
  host: string;
  port: number;
  tls: boolean;
}

/** The URL is never quoted in an error, since a wrong one may hold a password. */
export function parseBrokerUrl(text: string): BrokerAddress {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (url?.username || url?.password) {
    throw new InputError("bad-broker", "a broker URL must hold no login", { hint: "Use username and passwordFile." });
  }
  const hasExtras = url && (url.pathname.length > 1 || url.search || url.hash);
  if (!url?.hostname || !/^mqtts?:$/.test(url.protocol) || url.port === "0" || hasExtras) {
    throw new InputError("bad-broker", "a broker URL is mqtt://HOST[:PORT] or mqtts://HOST[:PORT]");
  }
  const tls = url.protocol === "mqtts:";
  return { host: url.hostname.replace(/^\[|\]$/g, ""), port: Number(url.port || (tls ? 8883 : 1883)), tls };
}

export function isLoopback(host: string): boolean {
  return host === "localhost" || host === "::1" || /^127(\.\d+){3}$/.test(host);
}
