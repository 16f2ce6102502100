import { MalformedError } from "./errors.ts";

const ISO_8601 = /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?)(Z|[+-]\d\d:\d\d)?)?$/i;

/** An ISO 8601 date or time, in UTC unless it names a zone. Date's own parser guesses at anything. */
export function parseTime(text: string): Date {
  const [, day, time = "00:00", zone = "Z"] = ISO_8601.exec(text.trim()) ?? [];
  const parsed = new Date(`${day}T${time}${zone.toUpperCase()}`);
  // Date rolls 30 February over into March.
  if (day === undefined || Number.isNaN(parsed.getTime()) || !new Date(day).toISOString().startsWith(day)) {
    throw new MalformedError("must be a date such as 2027-01-31 or 2027-01-31T12:00:00Z");
  }
  return parsed;
}

/** From milliseconds since 1970. */
export function isoTime(ms: number): string {
  return new Date(ms).toISOString();
}
