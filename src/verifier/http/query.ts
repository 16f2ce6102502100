import { VERDICT_NAMES } from "../../attest/verdict.ts";
import { InputError } from "../../wire/errors.ts";
import { byText } from "../../wire/text.ts";
import type { DriveList, DriveRow, SortKey, Stamp } from "./api.ts";

const DEFAULT_LIMIT = 50;
const MAX_LIMIT = 1000;
const MAX_SEARCH_LENGTH = 200;
const EXACT = ["agent", "model", "firmware"] as const;
const KEYS = ["q", "verdict", "attention", ...EXACT, "sort", "offset", "limit"];
const LAST = -Number.MAX_VALUE;

/** Sorting is stable, so ties stay in order of urgency. */
const ORDERS: Record<SortKey, (a: DriveRow, b: DriveRow) => number> = {
  attention: () => 0,
  drive: (a, b) => byText(a.drive, b.drive),
  agent: (a, b) => byText(a.agent, b.agent),
  temperature: (a, b) => (b.temperatureC ?? LAST) - (a.temperatureC ?? LAST),
  wear: (a, b) => (b.percentageUsed ?? LAST) - (a.percentageUsed ?? LAST),
  age: (a, b) => byText(a.attestedAt ?? "", b.attestedAt ?? ""),
};

export const badQuery = (message: string) => new InputError("bad-query", message);

/** A filter that is misspelled or given twice is refused, since passing over it would answer another question. */
export function listDrives(rows: DriveRow[], query: URLSearchParams): Omit<DriveList, keyof Stamp> {
  for (const key of query.keys()) {
    if (!KEYS.includes(key)) throw badQuery(`there is no parameter "${key}"; there are ${KEYS.join(", ")}`);
    if (query.getAll(key).length > 1) throw badQuery(`${key} is given twice`);
  }
  const verdict = choice(query, "verdict", VERDICT_NAMES);
  const attention = choice(query, "attention", ["true", "false"]);
  const sort = choice(query, "sort", Object.keys(ORDERS) as SortKey[]) ?? "attention";
  const offset = wholeNumber(query, "offset", 0, Number.MAX_SAFE_INTEGER) ?? 0;
  const limit = wholeNumber(query, "limit", 1, MAX_LIMIT) ?? DEFAULT_LIMIT;
  const search = query.get("q") ?? "";
  if (search.length > MAX_SEARCH_LENGTH) throw badQuery(`q is over ${MAX_SEARCH_LENGTH} characters`);
  const words = search.toLowerCase().match(/\S+/g) ?? [];
  const exact = EXACT.filter((key) => query.has(key)).map((key) => [key, query.get(key)] as const);

  const found = rows.filter(
    (row) =>
      (verdict === undefined || row.verdict === verdict) &&
      (attention === undefined || String(row.concerns.length > 0) === attention) &&
      exact.every(([key, value]) => row[key] === value) &&
      (words.length === 0 || mentions(row, words)),
  );
  return { total: found.length, offset, limit, drives: found.sort(ORDERS[sort]).slice(offset, offset + limit) };
}

function mentions({ drive, agent, serial, model, firmware, concerns }: DriveRow, words: string[]): boolean {
  const text = [drive, agent, serial, model, firmware, ...concerns].join(" ").toLowerCase();
  return words.every((word) => text.includes(word));
}

function choice<T extends string>(query: URLSearchParams, key: string, choices: readonly T[]): T | undefined {
  const found = choices.find((each) => each === query.get(key));
  if (query.has(key) && !found) throw badQuery(`${key} must be one of ${choices.join(", ")}`);
  return found;
}

export function wholeNumber(query: URLSearchParams, key: string, min: number, max: number): number | undefined {
  const text = query.get(key);
  if (text === null) return undefined;
  if (/^\d+$/.test(text) && Number(text) >= min && Number(text) <= max) return Number(text);
  throw badQuery(`${key} must be a whole number from ${min} to ${max}`);
}
