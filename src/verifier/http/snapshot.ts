import { isPass } from "../../attest/verdict.ts";
import type { FleetView, DriveRow as ViewRow } from "../../fleet/view/view.ts";
import type { Clock } from "../../wire/clock.ts";
import { byText } from "../../wire/text.ts";
import { isoTime } from "../../wire/time.ts";
import type { DriveRow, FirmwareGroup, FleetSummary, VerdictCounts } from "./api.ts";

export const MAX_TEXT = 128;
const MAX_WARNINGS = 16;
const MAX_FIRMWARE_GROUPS = 100;
/** However many readers ask, a busy fleet is gone through no more often than this. */
const SHARED_FOR_MS = 1000;

export interface Snapshot {
  summary: Omit<FleetSummary, "ready">;
  /** The most urgent first, and then by name. */
  rows: DriveRow[];
}

export function snapshots(view: FleetView, clock: Clock): () => Snapshot {
  let held: { snapshot: Snapshot; takenAt: number } | undefined;
  return () => {
    if (!held || clock.monotonic() - held.takenAt >= SHARED_FOR_MS) {
      held = { snapshot: snapshotOf(view, clock.now()), takenAt: clock.monotonic() };
    }
    return held.snapshot;
  };
}

const cut = (text: string) => (text.length > MAX_TEXT ? `${text.slice(0, MAX_TEXT)}…` : text);

/**
 * An agent's texts and lists are cut short, so that one drive cannot swell every reader's answer.
 * It changes the row, which the view made for this call: copying 10,000 of them costs more than all the rest.
 */
export function withConcerns(row: ViewRow): DriveRow {
  row.serial &&= cut(row.serial);
  row.model &&= cut(row.model);
  row.firmware &&= cut(row.firmware);
  row.claimReason &&= cut(row.claimReason);
  if (row.healthWarnings.length > 0) row.healthWarnings = row.healthWarnings.slice(0, MAX_WARNINGS).map(cut);
  const concerns = new Set<string>();
  for (const { code } of row.reasons) concerns.add(code);
  for (const { code } of row.flags) concerns.add(code);
  if (concerns.size === 0 && !isPass(row)) concerns.add(row.verdict);
  if (row.verdict === "untrusted" && row.claim && isPass({ verdict: row.claim })) concerns.add("agent-overruled");
  if (row.claimReason && row.state !== "offline") concerns.add(`agent-says-${row.claimReason}`);
  for (const warning of row.healthWarnings) concerns.add(warning);
  if (row.agentState === "offline") concerns.add("agent-offline");
  if (row.state === "offline") concerns.add("drive-offline");
  return Object.assign(row, { concerns: [...concerns] });
}

function urgencyOf({ verdict, flags, healthWarnings, concerns }: DriveRow): number {
  if (verdict === "untrusted") return 0;
  if (flags.length > 0) return 1;
  if (healthWarnings.length > 0) return 2;
  if (verdict === "unknown") return 3;
  return concerns.length > 0 ? 4 : 5;
}

function snapshotOf(view: FleetView, now: number): Snapshot {
  const rows = view
    .rows()
    .map(withConcerns)
    .map((row) => ({ row, urgency: urgencyOf(row) }))
    .sort((a, b) => a.urgency - b.urgency || byText(a.row.agent, b.row.agent) || byText(a.row.drive, b.row.drive))
    .map(({ row }) => row);
  const verdicts = noVerdicts();
  for (const row of rows) verdicts[row.verdict]++;
  const agents = view.agents();
  const groups = firmwareGroups(rows);
  const summary = {
    at: isoTime(now),
    drives: rows.length,
    attention: rows.filter(({ concerns }) => concerns.length > 0).length,
    verdicts,
    agents: new Set(rows.map(({ agent }) => agent).concat(agents.map(({ agent }) => agent))).size,
    agentsOffline: agents.filter(({ state }) => state === "offline").length,
    firmware: groups.slice(0, MAX_FIRMWARE_GROUPS),
    firmwareOmitted: Math.max(0, groups.length - MAX_FIRMWARE_GROUPS),
  };
  return { summary, rows };
}

const noVerdicts = (): VerdictCounts => ({ trusted: 0, authentic: 0, untrusted: 0, unknown: 0 });

/** The commonest first. */
function firmwareGroups(rows: DriveRow[]): FirmwareGroup[] {
  const groups = new Map<string, FirmwareGroup>();
  for (const { model, firmware, verdict } of rows) {
    if (model === null || firmware === null) continue;
    const key = `${model.length}:${model}${firmware}`;
    const group = groups.get(key) ?? { model, firmware, drives: 0, verdicts: noVerdicts() };
    groups.set(key, group);
    group.drives++;
    group.verdicts[verdict]++;
  }
  return [...groups.values()].sort(
    (a, b) => b.drives - a.drives || byText(a.model, b.model) || byText(a.firmware, b.firmware),
  );
}
