import { type MissingTemperature, pollSubsystemHealth, type SubsystemHealth } from "../mi/subsystem-health.ts";
import { LogId } from "../nvme/commands.ts";
import { type SmartLog, smartLogLayout } from "../nvme/pages/logs/smart-log.ts";
import { celsiusOf } from "../nvme/pages/units.ts";
import { readLog } from "../nvme/read-log.ts";
import { type Drive, retryRead } from "./drive.ts";

export interface Health {
  temperatureC: number | null;
  /** Why `temperatureC` is null. */
  temperatureMissing: MissingTemperature | null;
  percentageUsed: number;
  criticalWarnings: string[];
  /** Null in band, where no subsystem poll tells it. */
  functional: boolean | null;
  resetRequired: boolean | null;
}

/** From the SMART log. Counters that can pass 2^53 are decimal strings. */
export interface SmartCounters {
  /** One for each of the eight sensors: null where the drive has none. */
  sensorsC: (number | null)[];
  availableSpare: number;
  spareThreshold: number;
  dataUnitsRead: string;
  dataUnitsWritten: string;
  hostReadCommands: string;
  hostWriteCommands: string;
  controllerBusyMinutes: string;
  powerCycles: string;
  powerOnHours: string;
  unsafeShutdowns: string;
  mediaErrors: string;
  errorLogEntries: string;
  warningTemperatureMinutes: number;
  criticalTemperatureMinutes: number;
}

/** By bit of the critical warning byte. */
const WARNINGS = [
  "spare-low",
  "temperature",
  "reliability-degraded",
  "read-only",
  "volatile-backup-failed",
  "persistent-memory-read-only",
  "indeterminate-personality",
  "reserved-7",
];

/** One subsystem poll over NVMe-MI, or the SMART log where there is none. */
export async function readHealth(drive: Drive): Promise<Health> {
  const { mi } = drive.ports;
  if (!mi) return healthOf(await readSmartLog(drive));
  return healthOfPoll(await retryRead(drive.settings, () => pollSubsystemHealth(mi)));
}

export function healthOfPoll(poll: SubsystemHealth): Health {
  return {
    temperatureC: poll.temperatureC,
    temperatureMissing: poll.temperatureMissing,
    percentageUsed: poll.percentageUsed,
    criticalWarnings: warningNames(poll.criticalWarning),
    functional: poll.functional,
    resetRequired: poll.resetRequired,
  };
}

export async function readSmart(drive: Drive): Promise<SmartCounters> {
  return smartCountersOf(await readSmartLog(drive));
}

export function smartCountersOf(log: SmartLog): SmartCounters {
  return {
    sensorsC: log.temperature_sensors.map(celsiusOf),
    availableSpare: log.avail_spare,
    spareThreshold: log.spare_thresh,
    dataUnitsRead: String(log.data_units_read),
    dataUnitsWritten: String(log.data_units_written),
    hostReadCommands: String(log.host_read_commands),
    hostWriteCommands: String(log.host_write_commands),
    controllerBusyMinutes: String(log.controller_busy_time),
    powerCycles: String(log.power_cycles),
    powerOnHours: String(log.power_on_hours),
    unsafeShutdowns: String(log.unsafe_shutdowns),
    mediaErrors: String(log.media_errors),
    errorLogEntries: String(log.num_err_log_entries),
    warningTemperatureMinutes: log.warning_temp_time,
    criticalTemperatureMinutes: log.critical_comp_time,
  };
}

export async function readSmartLog(drive: Drive): Promise<SmartLog> {
  // RAE leaves a pending health event for the host's driver to see.
  const request = { lid: LogId.smart, length: smartLogLayout.size, rae: true };
  return smartLogLayout.decode(await readLog(await drive.admin(), request));
}

function healthOf(log: SmartLog): Health {
  return {
    temperatureC: celsiusOf(log.temperature),
    temperatureMissing: log.temperature === 0 ? "no-data" : null,
    percentageUsed: log.percent_used,
    criticalWarnings: warningNames(log.critical_warning),
    functional: null,
    resetRequired: null,
  };
}

export function warningNames(byte: number): string[] {
  return WARNINGS.filter((_, bit) => byte & (1 << bit));
}
