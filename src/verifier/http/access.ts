// Who may read the fleet: anyone on this host, or else whoever holds the token.
import { createHash, timingSafeEqual } from "node:crypto";
import type { IncomingHttpHeaders } from "node:http";
import { BlockList, isIP } from "node:net";
import { InputError } from "../../wire/errors.ts";
import { readTextFile } from "../../wire/files.ts";

const MIN_TOKEN_LENGTH = 16;
const MAX_TOKEN_BYTES = 4096;
const MAKE_ONE = "Make one with: openssl rand -hex 32";

const LOOPBACK = new BlockList();
LOOPBACK.addSubnet("127.0.0.0", 8);
LOOPBACK.addAddress("::1", "ipv6");

export type Refusal = "token-required" | "wrong-host";

export function isLoopback(host: string): boolean {
  const family = isIP(host);
  return family ? LOOPBACK.check(host, family === 6 ? "ipv6" : "ipv4") : host.toLowerCase() === "localhost";
}

export function readToken(path: string): string {
  const token = readTextFile(path, MAX_TOKEN_BYTES).trim();
  if (token.length >= MIN_TOKEN_LENGTH && /^[!-~]+$/.test(token)) return token;
  const form = `one word of at least ${MIN_TOKEN_LENGTH} printable ASCII characters`;
  throw new InputError("bad-token", `${path} must hold ${form}`, { hint: MAKE_ONE });
}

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
    throw new InputError("token-required", `${host} is not a loopback address, so listening on it needs a tokenFile`, {
      hint: MAKE_ONE,
    });
  }
  // Another site can point its own name at 127.0.0.1, but the browser then sends that name.
  return (headers) => {
    const [, bracketed, plain] = /^(?:\[([^\]]+)\]|([^:]+))(?::\d+)?$/.exec(headers.host ?? "") ?? [];
    return isLoopback(bracketed ?? plain ?? "") ? undefined : "wrong-host";
  };
}

/** Digests have one length, so the comparison does not give away the token's. */
const digestOf = (text: string) => createHash("sha256").update(text).digest();
