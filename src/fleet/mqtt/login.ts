// An operator's connection. Unlike a service's, it fails at once where there is no broker.
import { randomBytes } from "node:crypto";
import type { Clock } from "../../wire/clock.ts";
import { TransportError } from "../../wire/errors.ts";
import type { Dialer } from "./dialer.ts";
import { loginFailure } from "./login-failure.ts";
import { isWrongVersion, Session } from "./session.ts";

const MAX_PACKET_BYTES = 512 * 1024;
const GOODBYE_MS = 1000;

export async function leave(session: Session, clock: Clock): Promise<void> {
  const cancel = clock.after(GOODBYE_MS, () => session.abort(new Error("closed")));
  await session.close();
  cancel();
}

export async function logIn(
  route: { dialer: Dialer; clock: Clock; failureHint?: string },
  onMessage: (topic: string, payload: Uint8Array, retained: boolean) => void,
  protocolVersion: 4 | 5 = 5,
): Promise<Session> {
  const { dialer, clock, failureHint: hint } = route;
  const clientId = `sideband-${randomBytes(7).toString("hex")}`;
  const session = new Session(dialer, {
    clock,
    clientId,
    protocolVersion,
    will: undefined,
    maxPacketBytes: MAX_PACKET_BYTES,
    onMessage,
  });
  if (await session.accepted) return session;
  const cause = await session.ended;
  if (protocolVersion === 5 && isWrongVersion(cause)) return logIn(route, onMessage, 4);
  const message = `cannot connect to ${dialer.url}: ${loginFailure(dialer.url, cause)}`;
  throw new TransportError("unreachable", message, { cause, hint });
}
