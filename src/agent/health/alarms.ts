import type { Health, SmartCounters } from "../../drive/health.ts";
import type { NewEvent } from "../../fleet/payloads/events.ts";
import type { DriveRecord } from "./history.ts";
import type { Thresholds } from "./thresholds.ts";

type Told = DriveRecord["told"];

const HYSTERESIS_PERCENT = 2;

/** One value beside its limit. */
export interface Gauge {
  /** Its key in the health payload. */
  reading: string;
  label: string;
  unit: " °C" | "%";
  /** Null says nothing either way. */
  value: number | null;
  limit: number | null;
  hysteresis: number;
  falls?: boolean;
}

export function pollGauges(health: Health, limits: Thresholds): Gauge[] {
  const used = health.functional === false ? null : health.percentageUsed;
  return [
    degrees("temperatureC", "the temperature", health.temperatureC, limits.temperatureC, limits),
    percent("percentageUsed", "the life used", used, limits.percentageUsed),
  ];
}

export function smartGauges({ sensorsC, availableSpare }: SmartCounters, limits: Thresholds): Gauge[] {
  return [
    ...sensorsC.map((value, at) => degrees(`sensorsC[${at}]`, `sensor ${at + 1}`, value, limits.sensorC, limits)),
    { ...percent("availableSpare", "the spare capacity", availableSpare, limits.availableSpare), falls: true },
  ];
}

function degrees(reading: string, label: string, value: Gauge["value"], limit: Gauge["limit"], all: Thresholds): Gauge {
  return { reading, label, value, limit, unit: " °C", hysteresis: all.hysteresisC };
}

function percent(reading: string, label: string, value: Gauge["value"], limit: Gauge["limit"]): Gauge {
  return { reading, label, value, limit, unit: "%", hysteresis: HYSTERESIS_PERCENT };
}

/** These three give the events for what differs from `told`, and bring it up to date. */
export function thresholdEvents(told: Told, gauges: readonly Gauge[]): NewEvent[] {
  const over = new Set(told.overThreshold);
  const events: NewEvent[] = [];
  for (const gauge of gauges) {
    const { reading, label, value, limit, unit } = gauge;
    const wasActive = over.has(reading);
    const active = isOver(gauge, wasActive);
    if (active === wasActive) continue;
    if (active) over.add(reading);
    else over.delete(reading);
    const change = active ? "has reached" : "has recovered from";
    const message =
      limit === null
        ? `${label} no longer has a limit`
        : `${label} is ${value}${unit}, and ${change} its limit of ${limit}${unit}`;
    events.push({ type: "threshold", severity: active ? "warning" : "info", message, reading, active, value, limit });
  }
  told.overThreshold = [...over].sort();
  return events;
}

function isOver({ value, limit, hysteresis, falls }: Gauge, wasOver: boolean): boolean {
  if (limit === null) return false;
  if (value === null) return wasOver;
  const margin = falls ? value - limit : limit - value;
  return wasOver ? margin < hysteresis : margin <= 0;
}

export function warningEvents(told: Told, { criticalWarnings, functional, resetRequired }: Health): NewEvent[] {
  const before = told.warnings ?? [];
  const state = [...(functional === false ? ["not-functional"] : []), ...(resetRequired ? ["reset-required"] : [])];
  // A drive that does not work cannot vouch that a warning has gone.
  const now = [...new Set([...(functional === false ? before : []), ...criticalWarnings, ...state])];
  told.warnings = now;
  const changes = (from: string[], to: string[], active: boolean) =>
    to
      .filter((warning) => !from.includes(warning))
      .map((warning): NewEvent => {
        const message = `the drive ${active ? "reports" : "no longer reports"} the critical warning ${warning}`;
        return { type: "critical-warning", severity: active ? "alert" : "info", message, warning, active };
      });
  return [...changes(before, now, true), ...changes(now, before, false)];
}

export function mediaErrorEvents(told: Told, { mediaErrors: total }: SmartCounters): NewEvent[] {
  const count = BigInt(total) - BigInt(told.mediaErrors ?? total);
  told.mediaErrors = total;
  if (count <= 0n) return [];
  const message = `the count of media errors rose by ${count}, to ${total}`;
  return [{ type: "media-errors", severity: "warning", message, count: String(count), total }];
}
