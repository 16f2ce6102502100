import type { Clock } from "../../wire/clock.ts";
import type { AgentEvent } from "../payloads/events.ts";
import { type Names, placeOf } from "../place.ts";
import type { Key } from "../signing/keys.ts";
import type { Message } from "../topics.ts";
import { type FleetVerdict, isGenuine, isRetired, supersedes } from "../verdicts.ts";
import { History, type Sample } from "./history.ts";
import { type DriveFacts, type DriveRow, rowOf } from "./row.ts";

export type { DriveRow, Sample };

export const MAX_DRIVES = 100_000;
const MAX_EVENTS = 500;
const MAX_DRIVE_EVENTS = 20;
const MAX_EVENT_TEXT = 1000;

export interface ViewOptions {
  clock: Pick<Clock, "now">;
  /** With these, `feed` drops a verdict that none of them signed. Without, it takes the broker's word. */
  keys?: readonly Key[] | undefined;
  /** Whether an agent's claim stands in for a drive that no verifier has judged. Otherwise that is `unknown`. */
  believeAgents?: boolean | undefined;
}

export type FleetEvent = Pick<AgentEvent, "id" | "at" | "type" | "severity" | "drive" | "message"> & { agent: string };

export interface DriveDetail extends DriveFacts {
  row: DriveRow;
  /** Newest first. */
  events: FleetEvent[];
  history: Sample[];
}

interface Entry {
  facts: DriveFacts;
  events: FleetEvent[];
  history: History;
}

/** The fleet as its topics show it. Each message costs the same however large the fleet is. */
export class FleetView {
  /** Verdicts that failed their check, and messages for which there was no room. */
  readonly dropped = { forged: 0, overflow: 0 };
  readonly #options: ViewOptions;
  readonly #drives = new Map<string, Entry>();
  readonly #agents = new Map<string, "online" | "offline">();
  readonly #events: FleetEvent[] = [];

  constructor(options: ViewOptions) {
    this.#options = options;
  }

  /** Messages of other kinds are ignored. */
  feed({ kind, names, payload }: Message): void {
    if (kind === "verdict") this.#takeVerdict(names, payload);
    else if (kind === "agentStatus") this.#takeAgent(names.agent, payload.state);
    else if (kind === "events") this.#takeEvent(names.agent, payload);
    else if (kind === "driveStatus") this.#set(names, { status: payload });
    else if (kind === "inventory") this.#set(names, { inventory: payload });
    else if (kind === "attestation") this.#set(names, { claim: payload });
    else if (kind === "health") {
      const { temperatureC, percentageUsed } = payload;
      const at = Math.min(Date.parse(payload.at), this.#options.clock.now());
      this.#entry(names)?.history.add({ at, temperatureC, percentageUsed });
      this.#set(names, { health: payload });
    }
  }

  /** For a verdict that the caller has checked and ranked itself. */
  setVerdict(signed: FleetVerdict): void {
    this.#set(signed, { signed });
  }

  /** In the order first heard of, without the retired. */
  rows(): DriveRow[] {
    const now = this.#options.clock.now();
    const rows: DriveRow[] = [];
    for (const { facts } of this.#drives.values()) if (!this.#isHidden(facts)) rows.push(this.#row(facts, now));
    return rows;
  }

  /** Those of retired drives too. */
  verdicts(): FleetVerdict[] {
    return [...this.#drives.values()].flatMap(({ facts }) => facts.signed ?? []);
  }

  /** Whether its agent says that the drive is there now. */
  isOnline(names: Names): boolean {
    const state = this.#drives.get(placeOf(names))?.facts.status?.state;
    return state === "online" && this.#agents.get(names.agent) !== "offline";
  }

  detail(agent: string, drive: string): DriveDetail | undefined {
    const entry = this.#drives.get(placeOf({ agent, drive }));
    if (!entry) return undefined;
    const row = this.#row(entry.facts, this.#options.clock.now());
    return { ...entry.facts, row, events: [...entry.events], history: entry.history.samples() };
  }

  /** Without those that are offline, and whose every drive is retired. */
  agents(): { agent: string; state: "online" | "offline" }[] {
    const retired = new Map<string, boolean>();
    for (const { facts } of this.#drives.values()) {
      if (retired.get(facts.agent) !== false) retired.set(facts.agent, this.#isHidden(facts));
    }
    const all = Array.from(this.#agents, ([agent, state]) => ({ agent, state }));
    return all.filter(({ agent, state }) => state === "online" || !retired.get(agent));
  }

  /** Newest first. */
  events(): FleetEvent[] {
    return [...this.#events];
  }

  /** A retired drive that comes back is listed at once, whether or not it gives evidence. */
  #isHidden(facts: DriveFacts): boolean {
    return facts.signed !== undefined && isRetired(facts.signed) && !this.isOnline(facts);
  }

  #row(facts: DriveFacts, now: number): DriveRow {
    return rowOf(facts, this.#agents.get(facts.agent) ?? null, now, this.#options.believeAgents ?? false);
  }

  #takeVerdict(names: Names, signed: FleetVerdict): void {
    const { keys } = this.#options;
    if (keys && !isGenuine(signed, names, keys)) {
      this.dropped.forged++;
      return;
    }
    // Unchecked verdicts are not ranked: one forged far ahead would outrank its own repair.
    const held = keys && this.#drives.get(placeOf(names))?.facts.signed;
    if (!held || supersedes(signed, held)) this.#set(names, { signed });
  }

  #takeAgent(agent: string, state: "online" | "offline"): void {
    if (this.#agents.size < MAX_DRIVES || this.#agents.has(agent)) this.#agents.set(agent, state);
    else this.dropped.overflow++;
  }

  #takeEvent(agent: string, { id, at, type, severity, drive, message }: AgentEvent): void {
    const cut = (text: string) => (text.length > MAX_EVENT_TEXT ? [...text.slice(0, MAX_EVENT_TEXT)].join("") : text);
    const event = {
      agent,
      id: cut(id),
      at,
      type: cut(type),
      severity,
      drive: drive && cut(drive),
      message: cut(message),
    };
    if (this.#events.some((seen) => seen.id === event.id && seen.agent === agent)) return;
    keepNewest(this.#events, event, MAX_EVENTS);
    const entry = drive === undefined ? undefined : this.#entry({ agent, drive });
    if (entry) keepNewest(entry.events, event, MAX_DRIVE_EVENTS);
  }

  #set(names: Names, facts: Partial<DriveFacts>): void {
    const entry = this.#entry(names);
    if (entry) Object.assign(entry.facts, facts);
  }

  #entry({ agent, drive }: Names): Entry | undefined {
    const place = placeOf({ agent, drive });
    if (!this.#drives.has(place)) {
      if (this.#drives.size >= MAX_DRIVES) this.dropped.overflow++;
      else this.#drives.set(place, { facts: { agent, drive }, events: [], history: new History() });
    }
    return this.#drives.get(place);
  }
}

function keepNewest<T>(list: T[], item: T, most: number): void {
  if (list.unshift(item) > most) list.pop();
}
