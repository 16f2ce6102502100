import type { Dialer } from "../../../fleet/mqtt/dialer.ts";
import { leave, logIn } from "../../../fleet/mqtt/login.ts";
import { RetainedReader } from "../../../fleet/mqtt/retained.ts";
import type { Key } from "../../../fleet/signing/keys.ts";
import { decodeMessage } from "../../../fleet/topics.ts";
import { FleetView } from "../../../fleet/view/view.ts";
import { systemClock as clock } from "../../../wire/clock.ts";
import { TransportError } from "../../../wire/errors.ts";

const KINDS = ["verdict", "driveStatus", "inventory", "attestation", "health"] as const;
/** A broker that stalled and then overflowed its queue gets a second try, with more patience. */
const QUIET_MS = { first: 60, second: 1000 };

export interface FleetSource {
  dialer: Dialer;
  /** With these, only a verdict that one of them signed counts. */
  keys?: readonly Key[] | undefined;
  agents?: readonly string[];
}

export interface FleetLink {
  view: FleetView;
  /** Messages that were too large, or did not fit their topic's schema. */
  unreadable(): number;
  /** Why the view is no longer kept up. */
  ended: Promise<Error>;
  close(): Promise<void>;
}

/** Resolves once the view holds all that the broker retains. Rejects at once where there is no broker. */
export function openFleet(source: FleetSource): Promise<FleetLink> {
  return read(source, QUIET_MS.first).catch((error) => {
    if (error instanceof TransportError && error.code === "link-lost") return read(source, QUIET_MS.second);
    throw error;
  });
}

async function read({ dialer, keys, agents }: FleetSource, quietMs: number): Promise<FleetLink> {
  const view = new FleetView({ clock, keys, believeAgents: !keys });
  const reader = new RetainedReader(clock, quietMs);
  let unreadable = 0;
  const session = await logIn({ dialer, clock }, (topic, payload, retained) => {
    if (retained) reader.note(topic);
    const message = decodeMessage(topic, payload);
    if (message) view.feed(message);
    else if (payload.length > 0 || retained) unreadable++;
  });
  const close = () => leave(session, clock);
  try {
    await reader.read(session, KINDS, agents);
    if (!session.open) throw new TransportError("link-lost", `${dialer.url}: ${(await session.ended).message}`);
  } catch (error) {
    await close();
    throw error;
  }
  return { view, unreadable: () => unreadable, ended: session.ended, close };
}
