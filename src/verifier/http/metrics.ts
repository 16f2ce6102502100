import { Registry } from "prom-client";
import manifest from "../../../package.json" with { type: "json" };
import type { Reply } from "../../fleet/service/http.ts";
import { type Labels, PROCESS_METRICS, register, type Table, type Value } from "../../fleet/service/metrics.ts";
import { MAX_DRIVES } from "../../fleet/view/view.ts";
import type { DriveRow, FleetSummary } from "./api.ts";
import { wholeNumber } from "./query.ts";
import { MAX_TEXT, type Snapshot } from "./snapshot.ts";
import type { FleetSource } from "./source.ts";

/** So many drives get series of their own, the most urgent first, unless the scrape asks for another number. */
const DEFAULT_DRIVES = 1000;

const by = (label: string, counts: Record<string, number>) =>
  Object.entries(counts).map(([name, value]): [Labels, Value] => [{ [label]: name }, value]);
const seconds = (time: string | null) => time && Date.parse(time) / 1000;

const VERIFIER: Table<FleetSource> = {
  sideband_verifier_info: ["Always 1.", () => [[{ version: manifest.version }, 1]]],
  sideband_verifier_ready: ["0 while the fleet's figures may be out of date.", (source) => source.ready()],
  sideband_verifier_evidence_total: [
    "Evidence, by what came of it.",
    ({ counters }) => by("outcome", counters.evidence),
  ],
  sideband_verifier_verdicts_issued_total: ["Verdicts signed.", ({ counters }) => counters.verdictsIssued],
  sideband_verifier_forged_total: [
    "Verdicts and acceptances that its key did not sign.",
    ({ counters }) => counters.forged,
  ],
  sideband_verifier_repairs_total: ["Retained topics put right.", ({ counters }) => counters.repairs],
  sideband_verifier_reload_failures_total: ["Reloads that were refused.", ({ counters }) => counters.reloadFailures],
  sideband_verifier_view_overflows_total: [
    "Messages about more drives than it can show.",
    ({ view }) => view.dropped.overflow,
  ],
  ...PROCESS_METRICS,
};

const FLEET: Table<Omit<FleetSummary, "ready"> & { omitted: number }> = {
  sideband_fleet_drives: ["Drives by verdict.", ({ verdicts }) => by("verdict", verdicts)],
  sideband_fleet_drives_needing_attention: ["For their verdict, health or silence.", (fleet) => fleet.attention],
  sideband_fleet_drives_omitted: ["Drives without series of their own in this scrape.", (fleet) => fleet.omitted],
  sideband_fleet_agents: ["Agents that have been heard of.", (fleet) => fleet.agents],
  sideband_fleet_agents_offline: ["Agents that have left the broker.", (fleet) => fleet.agentsOffline],
  sideband_fleet_firmware_drives: [
    "Drives by the model and firmware that they report.",
    (fleet) => fleet.firmware.map(({ model, firmware, drives }) => [{ model, firmware }, drives]),
  ],
};

const DRIVE: Table<DriveRow> = {
  sideband_fleet_drive_verdict: ["1, labelled with the present verdict.", ({ verdict }) => [[{ verdict }, 1]]],
  sideband_fleet_drive_needs_attention: ["Whether it needs attention.", ({ concerns }) => concerns.length > 0],
  sideband_fleet_drive_verdict_end_timestamp_seconds: ["When its verdict ends.", (row) => seconds(row.expiresAt)],
  sideband_fleet_drive_temperature_celsius: ["As the agent last reported it.", (row) => row.temperatureC],
  sideband_fleet_drive_life_used_ratio: [
    "Wear, as the agent last reported it.",
    ({ percentageUsed }) => percentageUsed && percentageUsed / 100,
  ],
};

export async function metricsReply(
  source: FleetSource,
  { summary, rows }: Snapshot,
  query: URLSearchParams,
): Promise<Reply> {
  const shown = rows
    .filter(({ agent, drive }) => agent.length + drive.length <= 4 * MAX_TEXT)
    .slice(0, wholeNumber(query, "drives", 0, MAX_DRIVES) ?? DEFAULT_DRIVES);
  const registry = new Registry();
  register(registry, VERIFIER, [[{}, source]]);
  register(registry, FLEET, [[{}, { ...summary, omitted: rows.length - shown.length }]]);
  register(
    registry,
    DRIVE,
    shown.map((row) => [{ agent: row.agent, drive: row.drive }, row]),
  );
  return { headers: { "content-type": registry.contentType }, body: await registry.metrics() };
}
