// Who may read the fleet: anyone on this host, or else whoever holds the token.
import { createHash, timingSafeEqual } from "node:crypto";
import type { IncomingHttpHeaders } from "node:http";
import { isLoopback } from "../../fleet/mqtt/broker-address.ts";
import { InputError } from "../../wire/errors.ts";

export type Refusal = "token-required" | "wrong-host";

/** Throws where the fleet would be open to the network. */
export function accessRule(
  host: string,
  token: string | undefined,
): (headers: IncomingHttpHeaders) => Refusal | undefined {
  if (token !== undefined) {
    const expected = digestOf(token);
    return ({ authorization = "" }) => {
      const [, given] = /^Bearer +(\S+)$/i.exec(authorization) ?? [];
      return given !== undefined && timingSafeEqual(digestOf(given), expected) ? undefined : "token-required";
    };
  }
  if (!isLoopback(host)) {
    throw new InputError("token-required", `${host} is not a loopback address, so listening on it needs a tokenFile`);
  }
  // Another site can point its own name at 127.0.0.1, but the browser then sends that name.
  return (headers) => {
    const [, bracketed, plain] = /^(?:\[([^\]]+)\]|([^:]+))(?::\d+)?$/.exec(headers.host ?? "") ?? [];
    return isLoopback((bracketed ?? plain ?? "").toLowerCase()) ? undefined : "wrong-host";
  };
}

/** Digests have one length, so the comparison does not give away the token's. */
const digestOf = (text: string) => createHash("sha256").update(text).digest();
