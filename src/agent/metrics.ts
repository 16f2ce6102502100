import { Registry } from "prom-client";
import manifest from "../../package.json" with { type: "json" };
import { VERDICT_NAMES } from "../attest/verdict.ts";
import type { HealthReport } from "../fleet/payloads/agent.ts";
import type { Reply } from "../fleet/service/http.ts";
import { type Labels, PROCESS_METRICS, register, type Table, type Value } from "../fleet/service/metrics.ts";
import type { Snapshot } from "./drives/monitors.ts";

const BYTES_IN_DATA_UNIT = 512_000;

export interface AgentStatus {
  agent: string;
  connected: boolean;
  outbox: { length: number; droppedTotal: number };
  reloadFailed: boolean;
  snapshots: Snapshot[];
}

const scaled = (value: Value, factor: number) =>
  value === undefined || value === null ? value : Number(value) * factor;
const divided = (value: number | undefined, divisor: number) => (value === undefined ? value : value / divisor);
const each = (label: string, names: readonly string[] = []) =>
  names.map((name): [Labels, Value] => [{ [label]: name }, 1]);

const AGENT: Table<AgentStatus> = {
  sideband_agent_info: ["Always 1.", ({ agent }) => [[{ agent, version: manifest.version }, 1]]],
  sideband_broker_connected: ["Whether the agent is logged in to the broker.", (status) => status.connected],
  sideband_outbox_messages: ["Messages that wait for the broker.", ({ outbox }) => outbox.length],
  sideband_outbox_dropped_total: ["Messages that the outbox dropped.", ({ outbox }) => outbox.droppedTotal],
  sideband_config_last_reload_successful: [
    "0 from a failed reload until a good one.",
    (status) => !status.reloadFailed,
  ],
  ...PROCESS_METRICS,
};

const ADDRESS: Table<Snapshot> = {
  sideband_address_up: ["Whether a drive is online at the address.", (at) => at.online],
  sideband_address_polls_total: ["Health polls.", (at) => at.polls],
  sideband_address_missed_polls_total: ["Health polls without an answer.", (at) => at.misses],
  sideband_address_attestations_total: ["Attestations.", (at) => at.attestations],
};

const DRIVE: Table<Snapshot> = {
  sideband_drive_info: [
    "Always 1.",
    ({ address, identity: id }) => id && [[{ address, serial: id.serial, model: id.model, firmware: id.firmware }, 1]],
  ],
  sideband_drive_verdict: [
    "1 for the drive's verdict, and 0 for the others.",
    (drive) => VERDICT_NAMES.map((verdict) => [{ verdict }, verdict === (drive.verdict?.verdict ?? "unknown")]),
  ],
  sideband_drive_last_poll_timestamp_seconds: ["When it was last polled.", (drive) => divided(drive.polledAt, 1000)],
  sideband_drive_last_attestation_timestamp_seconds: [
    "When it was last attested.",
    (drive) => divided(drive.attestedAt, 1000),
  ],
};

const HEALTH: Table<HealthReport> = {
  sideband_drive_temperature_celsius: ["The composite temperature.", (health) => health.temperatureC],
  sideband_drive_sensor_temperature_celsius: [
    "Each sensor's temperature.",
    ({ sensorsC }) => sensorsC?.map((value, index) => [{ sensor: String(index + 1) }, value]),
  ],
  sideband_drive_life_used_ratio: ["Wear. It may pass 1.", (health) => divided(health.percentageUsed, 100)],
  sideband_drive_life_left_seconds: ["The wear forecast.", (health) => scaled(health.wearForecast?.daysLeft, 86_400)],
  sideband_drive_available_spare_ratio: [
    "Spare capacity that is left.",
    (health) => divided(health.availableSpare, 100),
  ],
  sideband_drive_critical_warnings: [
    "How many critical warnings are raised.",
    (health) => health.criticalWarnings.length,
  ],
  sideband_drive_critical_warning: ["1 for each that is raised.", (health) => each("warning", health.criticalWarnings)],
  sideband_drive_over_threshold: [
    "1 for each reading at its limit.",
    (health) => each("reading", health.overThreshold),
  ],
  sideband_drive_read_bytes_total: ["Read by the host.", (health) => scaled(health.dataUnitsRead, BYTES_IN_DATA_UNIT)],
  sideband_drive_written_bytes_total: [
    "Written by the host.",
    (health) => scaled(health.dataUnitsWritten, BYTES_IN_DATA_UNIT),
  ],
  sideband_drive_power_on_seconds_total: ["Power-on time.", (health) => scaled(health.powerOnHours, 3600)],
  sideband_drive_power_cycles_total: ["Power cycles.", (health) => health.powerCycles],
  sideband_drive_unsafe_shutdowns_total: ["Unsafe shutdowns.", (health) => health.unsafeShutdowns],
  sideband_drive_media_errors_total: ["Media and data integrity errors.", (health) => health.mediaErrors],
  sideband_drive_error_log_entries_total: ["Entries ever made in the error log.", (health) => health.errorLogEntries],
};

/** Each scrape gets a new registry, so no series outlives its drive or its reading. */
export async function metricsReply(status: AgentStatus): Promise<Reply> {
  const registry = new Registry();
  const online = status.snapshots.flatMap((at) => (at.online && at.name !== undefined ? [{ drive: at.name, at }] : []));
  register(registry, AGENT, [[{}, status]]);
  register(
    registry,
    ADDRESS,
    status.snapshots.map((at) => [{ address: at.address }, at]),
  );
  register(
    registry,
    DRIVE,
    online.map(({ drive, at }) => [{ drive }, at]),
  );
  register(
    registry,
    HEALTH,
    online.flatMap(({ drive, at }) => (at.health ? [[{ drive }, at.health]] : [])),
  );
  return { headers: { "content-type": registry.contentType }, body: await registry.metrics() };
}
