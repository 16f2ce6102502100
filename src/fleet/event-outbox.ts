import { randomUUID } from "node:crypto";
import type { Emit, NewEvent } from "./events.ts";
import { Outbox, type OutboxOptions } from "./outbox.ts";
import type { StateProblem } from "./state-folder.ts";
import { encodeMessage } from "./topics.ts";

export interface EventOutboxOptions extends Omit<OutboxOptions, "overflow"> {
  agent: string;
  newId?: () => string;
}

/** An agent's outbox, and the `emit` that puts an event in it with an id and the time. */
export function openEventOutbox({ agent, newId = randomUUID, ...options }: EventOutboxOptions): {
  outbox: Outbox;
  emit: Emit;
} {
  const encode = (event: NewEvent) =>
    encodeMessage("events", { agent }, { ...event, id: newId(), at: new Date(options.clock.now()).toISOString() });
  const overflow = (dropped: number) =>
    encode({ type: "outbox-overflow", severity: "warning", dropped, message: `messages dropped: ${dropped}` });
  const outbox = new Outbox({ ...options, overflow });
  return { outbox, emit: (event) => void outbox.add(encode(event)) };
}

export function stateProblemEvent({ kind, file, message }: StateProblem): NewEvent {
  const type = kind === "torn" || kind === "corrupt" ? "state-corrupt" : "state-unwritable";
  return { type, severity: "warning", file, message };
}
