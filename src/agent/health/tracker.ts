import type { Drive } from "../../drive/drive.ts";
import { type Health, readSmartLog, type SmartCounters, smartCountersOf } from "../../drive/health.ts";
import type { HealthReport } from "../../fleet/payloads/agent.ts";
import type { Emit, NewEvent } from "../../fleet/payloads/events.ts";
import type { Logger } from "../../fleet/service/logger.ts";
import { MiStatus, MiStatusError } from "../../mi/status.ts";
import { readErrorLog, readOcpSmart } from "../../nvme/logs.ts";
import { NvmeStatusError, Status } from "../../nvme/status.ts";
import type { Clock } from "../../wire/clock.ts";
import { messageOf, RefusedError, SidebandError, TransportError } from "../../wire/errors.ts";
import { isoTime } from "../../wire/time.ts";
import { mediaErrorEvents, pollGauges, smartGauges, thresholdEvents, warningEvents } from "./alarms.ts";
import { ERROR_ENTRIES_READ, errorLogEvents } from "./error-entries.ts";
import type { DriveRecord, History } from "./history.ts";
import { ocpPayload } from "./ocp.ts";
import type { Thresholds } from "./thresholds.ts";
import { forecastWear, withReading } from "./wear.ts";

export interface HealthContext {
  clock: Clock;
  logger: Logger;
  emit: Emit;
  history: History;
  /** Read at each use, so a reload may replace it. */
  readonly thresholds: Thresholds;
}

type LogName = "smart" | "ocp" | "error";

const HOUR_MS = 3_600_000;
/** Each refusal adds to the drive's error log, so a log that it lacks is left alone. Every drive should have SMART. */
const ASK_AGAIN_MS = { smart: HOUR_MS, ocp: 7 * 24 * HOUR_MS, error: 7 * 24 * HOUR_MS };

/** Turns one drive's readings into payloads and events. Make a new one at each identification. */
export class HealthTracker {
  readonly #name: string;
  readonly #firmware: string;
  readonly #context: HealthContext;
  readonly #failing = new Set<LogName>();
  readonly #answered = new Set<LogName>();
  /** The error log is last, so that its first read already holds our own refused commands. */
  #order: LogName[] = ["smart", "ocp", "error"];
  #smart: (SmartCounters & Pick<HealthReport, "smartAt" | "wearForecast">) | undefined;
  #ocp: HealthReport["ocp"];

  /** `name` is the drive's name in topics. */
  constructor({ name, firmware }: { name: string; firmware: string }, context: HealthContext) {
    this.#name = name;
    this.#firmware = firmware;
    this.#context = context;
  }

  /** Takes a quick poll's reading, emits events, and gives the health payload without `at`. */
  observe(health: Health): HealthReport {
    const { told } = this.#record;
    this.#emit(warningEvents(told, health));
    this.#emit(thresholdEvents(told, pollGauges(health, this.#context.thresholds)));
    // A spread that is then added to has V8 make new hidden classes on each call: 8 kB for the old heap at each poll.
    return Object.assign({}, health, this.#smart, { ocp: this.#ocp, overThreshold: told.overThreshold });
  }

  /** Reads the logs, and emits events. Never rejects: a log that fails is left out of the payload. */
  async readSlow(drive: Drive): Promise<void> {
    let silent = false;
    for (const log of this.#order) {
      if (silent || this.#lacks(log)) {
        this.#drop(log);
        continue;
      }
      try {
        await this.#readers[log](drive);
        this.#answered.add(log);
        this.#failing.delete(log);
        delete this.#record.lacks[log];
      } catch (error) {
        this.#drop(log);
        this.#noteFailure(log, error);
        // More timeouts would hold up the next poll. Going last from now on, this log cannot starve the others.
        silent = error instanceof TransportError && error.code !== "corrupt";
        if (silent) this.#order = [...this.#order.filter((other) => other !== log), log];
      }
    }
  }

  readonly #readers: Record<LogName, (drive: Drive) => Promise<void>> = {
    smart: async (drive) => {
      const log = await readSmartLog(drive);
      const [counters, record, hours] = [smartCountersOf(log), this.#record, Number(log.power_on_hours)];
      record.wear = withReading(record.wear, { hours, used: log.percent_used });
      this.#smart = { ...counters, smartAt: this.#now(), wearForecast: forecastWear(record.wear, hours) };
      this.#emit(thresholdEvents(record.told, smartGauges(counters, this.#context.thresholds)));
      this.#emit(mediaErrorEvents(record.told, counters));
    },
    ocp: async (drive) => {
      this.#ocp = ocpPayload(await readOcpSmart(await drive.admin()), this.#now());
    },
    error: async (drive) => {
      const entries = await readErrorLog(await drive.admin(), ERROR_ENTRIES_READ);
      this.#emit(errorLogEvents(this.#record.told, entries, this.#smart?.errorLogEntries));
    },
  };

  #drop(log: LogName): void {
    if (log === "smart") this.#smart = undefined;
    if (log === "ocp") this.#ocp = undefined;
  }

  #lacks(log: LogName): boolean {
    const refusal = this.#record.lacks[log];
    if (refusal?.firmware !== this.#firmware) return false;
    return Math.abs(this.#context.clock.now() - refusal.at) < ASK_AGAIN_MS[log];
  }

  /** Logs the first of a run of failures. */
  #noteFailure(log: LogName, error: unknown): void {
    const { clock, logger } = this.#context;
    const lacking = !this.#answered.has(log) && meansUnsupported(error);
    if (lacking) this.#record.lacks[log] = { firmware: this.#firmware, at: clock.now() };
    if (this.#failing.has(log)) return;
    this.#failing.add(log);
    const known = error instanceof SidebandError ? error : undefined;
    const fields = { drive: this.#name, log, code: known?.code, reason: messageOf(error) };
    if (lacking && log !== "smart") logger.info(fields, "the drive does not keep this log");
    else logger[known ? "warn" : "error"](fields, "a read failed");
  }

  #emit(events: readonly NewEvent[]): void {
    for (const event of events) this.#context.emit({ ...event, drive: this.#name });
  }

  get #record(): DriveRecord {
    return this.#context.history.of(this.#name);
  }

  #now(): string {
    return isoTime(this.#context.clock.now());
  }
}

/** As against a drive that is only busy, sanitizing or without host power. */
function meansUnsupported(error: unknown): boolean {
  if (error instanceof NvmeStatusError)
    return error.is(Status.invalidLogPage, Status.invalidField, Status.invalidOpcode);
  if (error instanceof MiStatusError) {
    return error.status === MiStatus.invalidOpcode || error.status === MiStatus.invalidParameter;
  }
  return error instanceof RefusedError && error.code === "not-ocp";
}
