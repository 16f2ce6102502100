import { isPass, type Reason } from "../../../attest/verdict.ts";
import type { Report } from "../../../drive/operation.ts";
import type { DriveRow } from "../../../fleet/view/view.ts";
import { csv } from "../../../wire/csv.ts";
import { Exit } from "../../../wire/errors.ts";
import { table } from "../../../wire/table.ts";
import { byText } from "../../../wire/text.ts";

/** Those that need attention come first. */
export const VERDICTS = ["untrusted", "unknown", "authentic", "trusted"] as const;
const LONGEST_CELL = 80;
const AGE_UNITS = [
  ["d", 86_400],
  ["h", 3600],
  ["m", 60],
] as const;

export interface FleetRow extends DriveRow {
  health: "ok" | "warning" | "offline" | "unknown";
  /** Since `attestedAt`. */
  ageSeconds: number | null;
}

export function fleetRows(rows: readonly DriveRow[], now: number): FleetRow[] {
  const rank = ({ verdict, health }: FleetRow) => 2 * VERDICTS.indexOf(verdict) + Number(health === "ok");
  return rows
    .map((row): FleetRow => {
      const absence = absenceOf(row);
      const ageSeconds = row.attestedAt === null ? null : Math.floor((now - Date.parse(row.attestedAt)) / 1000);
      const shown = { ...row, health: healthOf(row), ageSeconds };
      return absence && isPass(row) ? { ...shown, verdict: "unknown", reasons: [absence] } : shown;
    })
    .sort((a, b) => rank(a) - rank(b) || byText(a.agent, b.agent) || byText(a.drive, b.drive));
}

/** A pass stays on the broker when nobody is left to take it back. */
function absenceOf({ agentState, state, source }: DriveRow): Reason | undefined {
  if (agentState === "offline") return { code: "agent-offline", message: "the drive's agent is offline" };
  if (state === "offline") return { code: "unreachable", message: "the drive is offline" };
  if (agentState || source !== "agent") return undefined;
  return { code: "agent-offline", message: "the drive's agent has not said that it is online" };
}

function healthOf({ agentState, state, healthAt, healthWarnings }: DriveRow): FleetRow["health"] {
  if (agentState === "offline" || state === "offline") return "offline";
  if (healthAt === null) return "unknown";
  return healthWarnings.length > 0 ? "warning" : "ok";
}

const codesOf = (items: readonly { code: string }[]) => [...new Set(items.map(({ code }) => code))];

function notesOf({ reasons, flags, healthWarnings, source, claim, claimReason, verdict }: FleetRow): string {
  const disputed = source !== "agent" && claim !== null && claim !== verdict;
  const notes = [...codesOf([...reasons, ...flags]), ...healthWarnings];
  const word = disputed ? claim : claimReason;
  return [...notes, ...(word ? [`agent says ${word}`] : [])].join(", ");
}

function ageText(seconds: number): string {
  const [unit, size] = AGE_UNITS.find(([, size]) => Math.abs(seconds) >= size) ?? ["s", 1];
  return `${Math.trunc(seconds / size)}${unit}`;
}

const COLUMNS: Record<string, (row: FleetRow) => string | null> = {
  AGENT: ({ agent }) => agent,
  DRIVE: ({ drive }) => drive,
  FIRMWARE: ({ firmware }) => firmware,
  VERDICT: ({ verdict }) => verdict,
  BY: ({ source }) => (source === "none" ? null : source),
  AGE: ({ ageSeconds }) => (ageSeconds === null ? null : ageText(ageSeconds)),
  HEALTH: ({ health }) => health,
  TEMP: ({ temperatureC }) => (temperatureC === null ? null : `${temperatureC} C`),
  WEAR: ({ percentageUsed }) => (percentageUsed === null ? null : `${percentageUsed}%`),
  NOTES: notesOf,
};

const CSV_KEYS = [
  ...(["agent", "drive", "serial", "model", "firmware", "verdict", "source", "claim", "reasons", "flags"] as const),
  ...(["attestedAt", "ageSeconds", "expiresAt", "health", "temperatureC", "percentageUsed", "healthWarnings"] as const),
  "claimReason" as const,
];

function csvCells(row: FleetRow) {
  const [reasons, flags] = [codesOf(row.reasons).join(" "), codesOf(row.flags).join(" ")];
  const flat = { ...row, reasons, flags, healthWarnings: row.healthWarnings.join(" ") };
  return CSV_KEYS.map((key) => flat[key]);
}

export function fleetReport(drives: readonly FleetRow[]): Report {
  const counts = VERDICTS.map((name) => [name, drives.filter(({ verdict }) => verdict === name).length] as const);
  const text = () => {
    if (drives.length === 0) return "No drives.";
    // One long name would widen every line.
    const cut = (cell: string) => (cell.length > LONGEST_CELL ? `${cell.slice(0, LONGEST_CELL - 3)}...` : cell);
    const cells = drives.map((row) => Object.values(COLUMNS).map((cell) => cut(cell(row) ?? "-")));
    const summary = counts.flatMap(([name, count]) => (count > 0 ? `${count} ${name}` : [])).join(", ");
    return `${table([Object.keys(COLUMNS), ...cells])}\n\n${summary}`;
  };
  return {
    json: () => ({ counts: Object.fromEntries(counts), drives }),
    text,
    csv: () => csv([CSV_KEYS, ...drives.map(csvCells)]),
    exitStatus: drives.some(({ verdict }) => verdict === "untrusted") ? Exit.no : Exit.ok,
  };
}

/** Differs whenever more than ages and readings have changed. */
export function fingerprintOf(drives: readonly FleetRow[]): string {
  return JSON.stringify(
    drives.map((row) => [row.agent, row.drive, row.firmware, row.verdict, row.source, row.health, notesOf(row)]),
  );
}
