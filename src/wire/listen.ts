import { errnoOf, InputError, messageOf } from "./errors.ts";
import { hostAndPort } from "./host.ts";

const CAUSES: Record<string, string> = {
  EADDRINUSE: "another program listens there",
  EADDRNOTAVAIL: "this host has no such address",
  EACCES: "permission denied",
};

export function cannotListen(host: string, port: number, cause: unknown, hint: string): InputError {
  const why = CAUSES[errnoOf(cause) ?? ""] ?? messageOf(cause);
  return new InputError("cannot-listen", `cannot listen on ${hostAndPort(host, port)}: ${why}`, { cause, hint });
}
