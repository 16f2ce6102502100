import type { Clock } from "../../wire/clock.ts";
import { TransportError } from "../../wire/errors.ts";
import type { Dialer } from "../mqtt/dialer.ts";
import { leave, logIn, NOTHING_SENT } from "../mqtt/login.ts";
import type { Session } from "../mqtt/session.ts";
import { decodeMessage, type Message, topicOf } from "../topics.ts";

/** A retained message follows the subscription's acknowledgement at once. */
const STATUS_WAIT_MS = 1500;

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
  const session = await logIn(route, (topic, payload) => {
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
