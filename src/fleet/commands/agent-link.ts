// An operator's connection. Unlike a service's, it fails at once where there is no broker.
import { randomBytes } from "node:crypto";
import type { Clock } from "../../wire/clock.ts";
import { errnoOf, messageOf, TransportError } from "../../wire/errors.ts";
import type { Dialer } from "../mqtt/dialer.ts";
import { Session } from "../mqtt/session.ts";
import { decodeMessage, type Message, topicOf } from "../topics.ts";

/** A retained message follows the subscription's acknowledgement at once. */
const STATUS_WAIT_MS = 1500;
const MAX_PACKET_BYTES = 512 * 1024;
const GOODBYE_MS = 1000;
const WRONG_VERSION_CODES = ["1", "132"];
export const NOTHING_SENT = "Nothing was sent.";

export interface Route {
  dialer: Dialer;
  clock: Clock;
  agent: string;
}

/** Connects, and subscribes to the filters and the agent's status. Rejects unless the agent is online. */
export async function reachAgent(
  route: Route,
  filters: readonly string[] = [],
  onMessage: (message: Message) => void = () => {},
): Promise<Session> {
  const { dialer, clock, agent } = route;
  let onStatus = (_state?: string): void => {};
  const status = new Promise<string | undefined>((resolve) => {
    onStatus = resolve;
  });
  const session = await logIn(route, 5, (topic, payload) => {
    const message = decodeMessage(topic, payload);
    if (message?.kind === "agentStatus") onStatus(message.payload.state);
    if (message) onMessage(message);
  });
  try {
    for (const filter of [...filters, topicOf("agentStatus", { agent })]) await session.subscribe({ filter });
    const cancel = clock.after(STATUS_WAIT_MS, () => onStatus());
    const state = await status.finally(cancel);
    if (state === "online") return session;
    if (state) throw new TransportError("unreachable", `agent ${agent} is offline`, { hint: NOTHING_SENT });
    throw new TransportError("unreachable", `${dialer.url} knows no agent ${agent}`, {
      hint: `${NOTHING_SENT} Check the name, and that this login may read the agent's status.`,
    });
  } catch (error) {
    await leave(session, clock);
    throw error;
  }
}

export async function leave(session: Session, clock: Clock): Promise<void> {
  const cancel = clock.after(GOODBYE_MS, () => session.abort(new Error("closed")));
  await session.close();
  cancel();
}

export async function logIn(
  route: Omit<Route, "agent">,
  protocolVersion: 4 | 5,
  onMessage: (topic: string, payload: Uint8Array, retained: boolean) => void,
): Promise<Session> {
  const { dialer, clock } = route;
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
  if (protocolVersion === 5 && WRONG_VERSION_CODES.includes(errnoOf(cause) ?? "")) return logIn(route, 4, onMessage);
  const message = `cannot connect to ${dialer.url}: ${messageOf(cause) || errnoOf(cause)}`;
  throw new TransportError("unreachable", message, { cause, hint: NOTHING_SENT });
}
