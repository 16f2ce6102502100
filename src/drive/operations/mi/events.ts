import {
  acknowledgeEvents,
  EVENT_SCOPES,
  EventId,
  eventName,
  getEvents,
  type Occurrence,
  setEvents,
} from "../../../mi/events.ts";
import { toHex } from "../../../wire/bytes.ts";
import { InputError, MalformedError, RefusedError } from "../../../wire/errors.ts";
import { table } from "../../../wire/table.ts";
import { isoTime } from "../../../wire/time.ts";
import { retryRead } from "../../drive.ts";
import { WATCH_SETTINGS, watchEvents } from "../../events.ts";
import { defineOperation, type Operation, type Report, readOnly } from "../../operation.ts";
import { integer, optional, toggle, withDefault, word } from "../../parameters.ts";

const MAX_LISTED = 0xff;
const MAX_WATCHED_EVENTS = 10_000;
const MAX_WATCH_SECONDS = 86_400;

const eventNumber = integer({ help: "an event's id" }, 0xff);

function eventList(help: string) {
  return word({ help: `${help}: names or ids, with commas` }, "LIST", (text) => {
    const ids = [...new Set(text.split(",").map((item) => idOf(item.trim())))];
    if (ids.length > MAX_LISTED) throw new MalformedError(`takes at most ${MAX_LISTED} events`);
    return ids;
  });
}

function idOf(text: string): number {
  if (/^\d/.test(text)) return eventNumber.parse(text);
  const id = Object.entries(EventId).find(([name]) => name === text)?.[1];
  if (id === undefined) throw new MalformedError(`must be ids, or some of ${Object.keys(EventId).join(", ")}`);
  return id;
}

function describe({ id, scope, scopeId, info, vendorInfo }: Occurrence) {
  const where = { scope: EVENT_SCOPES[scope] ?? `reserved-${scope}`, scopeId };
  return { id, name: eventName(id), ...where, info: toHex(info), vendorInfo: toHex(vendorInfo) };
}

function cellsOf(occurrence: Occurrence): string[] {
  const { name, scope, scopeId, info, vendorInfo } = describe(occurrence);
  return [name, `${scope} ${scopeId}`, `${info && `0x${info}`}${vendorInfo && ` vendor 0x${vendorInfo}`}`];
}

function occurrencesReport(events: Occurrence[]): Report {
  return {
    json: () => ({ events: events.map(describe) }),
    text: () => (events.length > 0 ? table(events.map(cellsOf)) : "Done; the drive reports no events"),
  };
}

const get = defineOperation({
  name: "mi events-get",
  summary: "List the asynchronous events that the drive supports, and which are enabled",
  example: "mctp:1,9",
  parameters: {},
  view: {},
  access: readOnly,
  run: (drive) => retryRead(drive.settings, () => getEvents(drive.mi)),
  present: (events) => ({
    json: () => ({ events: events.map(({ id, enabled }) => ({ id, name: eventName(id), enabled })) }),
    text: () => table(events.map(({ id, enabled }) => [`${id}`, eventName(id), enabled ? "enabled" : "disabled"])),
  }),
});

const set = defineOperation({
  name: "mi events-set",
  summary: "Enable or disable asynchronous events, and show the state of those enabled",
  example: "mctp:1,9 --enable temperature,smart-warnings",
  parameters: {
    enable: withDefault(eventList("events to enable"), []),
    disable: withDefault(eventList("events to disable"), []),
    delay: withDefault(
      integer({ help: "seconds for which the drive gathers events" }, 0xff),
      WATCH_SETTINGS.delaySeconds,
    ),
    retryDelay: withDefault(
      integer({ help: "tenths of a second before it repeats an unacknowledged message" }, 0xff),
      WATCH_SETTINGS.retryDelay,
    ),
    virtualFunctions: toggle({ help: "also report on SR-IOV virtual functions" }),
  },
  view: {},
  access: () => "admin",
  async run(drive, { enable, disable, delay, retryDelay, virtualFunctions }, { change }) {
    const switches = [...enable, ...disable].map((id) => ({ id, enabled: enable.includes(id) }));
    if (switches.length === 0 || switches.length > MAX_LISTED || disable.some((id) => enable.includes(id))) {
      throw new InputError("bad-argument", `name 1 to ${MAX_LISTED} events, each in either --enable or --disable`);
    }
    const settings = { ...WATCH_SETTINGS, delaySeconds: delay, retryDelay, virtualFunctions };
    return change(() => setEvents(drive.mi, switches, settings));
  },
  present: occurrencesReport,
});

const acknowledge = defineOperation({
  name: "mi events-ack",
  summary: "Acknowledge the drive's last event message, and show what has happened since",
  example: "mctp:1,9",
  parameters: {},
  view: {},
  access: () => "admin",
  run: (drive, _, { change }) => change(() => acknowledgeEvents(drive.mi)),
  present: occurrencesReport,
});

const watch = defineOperation({
  name: "mi events-watch",
  summary: "Enable events, gather and acknowledge them for a time, then put them back as they were",
  example: "mctp:1,9 --count 1 --time 60",
  parameters: {
    events: optional(eventList("the events to watch, all by default")),
    count: withDefault(integer({ help: "stop after this many events" }, MAX_WATCHED_EVENTS, 1), MAX_WATCHED_EVENTS),
    time: withDefault(integer({ help: "stop after this many seconds" }, MAX_WATCH_SECONDS, 1), 10),
  },
  view: {},
  // It takes the events away from any other watcher.
  access: () => "admin",
  async run(drive, { events: ids, count, time }, { change, progress, interrupted }) {
    const { clock } = drive.settings;
    const { label } = drive.mi;
    let state: Occurrence[] = [];
    const events: (Occurrence & { at: string })[] = [];
    let finish = (): void => {};
    const finished = new Promise<void>((resolve) => {
      finish = resolve;
    });
    const gather = (occurrences: Occurrence[], kind: string): void => {
      const at = isoTime(clock.now());
      if (kind === "state") state = occurrences;
      else events.push(...occurrences.slice(0, count - events.length).map((one) => ({ ...one, at })));
      const latest = events.at(-1);
      progress({ step: latest ? `Event ${events.length}: ${cellsOf(latest).join(" ")}` : "Watching for events" });
      if (events.length === count) finish();
    };

    void interrupted?.().then(finish);
    const stop = await change(() => watchEvents(drive, gather, { ids }));
    if (!stop) throw new RefusedError("no-events", `${label} has no asynchronous events`, { hint: "Poll its health." });
    const cancelTimer = clock.after(1000 * time, finish);
    await finished;
    cancelTimer();
    await change(stop);
    return { state, events };
  },
  present: ({ state, events }) => ({
    json: () => ({ state: state.map(describe), events: events.map((one) => ({ at: one.at, ...describe(one) })) }),
    text: () =>
      table([...state.map((one) => ["state", ...cellsOf(one)]), ...events.map((one) => [one.at, ...cellsOf(one)])]),
  }),
});

export const eventOperations: readonly Operation[] = [get, set, acknowledge, watch];
