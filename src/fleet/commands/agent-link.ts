import type { Clock } from "../../wire/clock.ts";
import { InputError, TransportError } from "../../wire/errors.ts";
import type { Dialer } from "../mqtt/dialer.ts";
import { leave, logIn } from "../mqtt/login.ts";
import type { Session } from "../mqtt/session.ts";
import type { Key } from "../signing/keys.ts";
import { decodeMessage, type Message, topicOf } from "../topics.ts";

/** A retained message follows the subscription's acknowledgement at once. */
const STATUS_WAIT_MS = 1500;
const NOTHING_SENT = "Nothing was sent.";

export interface Route {
  dialer: Dialer;
  clock: Clock;
  agent: string;
  agentKey?: Key | undefined;
}

type Status = Extract<Message, { kind: "agentStatus" }>["payload"];

/** Connects, and subscribes to the filters and the agent's status. Rejects unless it is online, with `agentKey`. */
export async function reachAgent(
  route: Route,
  filters: readonly string[] = [],
  onMessage: (message: Message) => void = () => {},
): Promise<Session> {
  const { dialer, clock, agent, agentKey } = route;
  let onStatus = (_status?: Status): void => {};
  const status = new Promise<Status | undefined>((resolve) => {
    onStatus = resolve;
  });
  const session = await logIn({ dialer, clock, failureHint: NOTHING_SENT }, (topic, payload) => {
    const message = decodeMessage(topic, payload);
    if (message?.kind === "agentStatus") onStatus(message.payload);
    if (message) onMessage(message);
  });
  try {
    for (const filter of [...filters, topicOf("agentStatus", { agent })]) await session.subscribe({ filter });
    const cancel = clock.after(STATUS_WAIT_MS, () => onStatus());
    const { state, resultKey } = (await status.finally(cancel)) ?? {};
    // The command would run, and every answer to it be ignored. The broker's word can only stop a command here.
    if (state === "online" && agentKey && resultKey && resultKey !== agentKey.id) {
      throw new InputError("wrong-agent-key", `the status of agent ${agent} names another key than --agent-key`, {
        hint: `${NOTHING_SENT} Give agent.key.pub from that agent's stateDir.`,
      });
    }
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
