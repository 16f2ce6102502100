import * as z from "zod/mini";

/** The events that this release sends, and what each means. */
export const EVENT_TYPES = {
  presence: "The `state` of the drive at `address` is now `online`, or `offline` for a `reason`.",
  verdict: "A drive's verdict went `from` one (null for its first) `to` another, with the codes in `reasons`.",
  firmware: "A drive's firmware went `from` one revision `to` another.",
  "duplicate-serial": "The drives at two `addresses` claim one `serial`.",
  "spdm-lost": "A drive that once attested now offers no SPDM.",
  "critical-warning": "A drive raised or cleared the `warning` named; `active` says which.",
  threshold: "The `value` of a `reading` reached its `limit`, or recovered; `active` says which.",
  "media-errors": "A drive's count of media errors rose by `count`, to `total`.",
  "error-log": "A drive's error log has `count` new entries; `entries` holds the newest.",
  command: "The audit entry with this `sequence` and `hash`: the `decision` on a remote command, or its `outcome`.",
  "audit-damaged": "The end of the audit log was not as the agent left it. The entry that says so has this `hash`.",
  "outbox-overflow": "The outbox was full; `dropped` says how many messages were lost.",
  "state-corrupt": "A `file` in `stateDir` could not be used, and was set aside.",
  "state-unwritable": "A `file` in `stateDir` could not be written.",
  reloaded: "A reload took effect, but for the changed keys that `needsRestart` lists.",
  "reload-failed": "A reload found `faults`, so the old configuration stays.",
} as const;

export type EventType = keyof typeof EVENT_TYPES;

const severity = z.enum(["info", "warning", "alert"]);

/** `type` is open, so that a reader keeps the events of a newer agent. */
export const event = z.looseObject({
  id: z.string().check(z.minLength(1), z.describe("An event may arrive twice, with the same id.")),
  at: z.iso.datetime().check(z.describe("When it happened, which may be long before it is delivered.")),
  type: z.string().check(z.meta({ description: "Later releases may add types.", examples: Object.keys(EVENT_TYPES) })),
  severity,
  drive: z.optional(z.string().check(z.describe("The drive's name in topics, before percent-encoding."))),
  message: z.string().check(z.describe("For people. It may quote a drive, and its wording may change.")),
});

export type AgentEvent = z.output<typeof event>;

/** Any other key is a detail, and must be plain JSON. */
export interface NewEvent {
  type: EventType;
  severity: z.output<typeof severity>;
  drive?: string | undefined;
  message: string;
  id?: never;
  at?: never;
  [detail: string]: unknown;
}

export type Emit = (event: NewEvent) => void;
