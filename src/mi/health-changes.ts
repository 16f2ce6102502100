import { ConfigurationId, getConfiguration, setConfiguration } from "./configuration.ts";
import type { MiEndpoint } from "./endpoint.ts";
import { withoutData } from "./port-settings.ts";

/** The change flags that both health polls report. */
export const Change = {
  ready: 0x0001,
  fatal: 0x0002,
  shutdown: 0x0004,
  subsystemReset: 0x0010,
  enable: 0x0020,
  namespaces: 0x0040,
  firmware: 0x0080,
  status: 0x0100,
  temperature: 0x0200,
  percentageUsed: 0x0400,
  spare: 0x0800,
  criticalWarning: 0x1000,
  telemetry: 0x2000,
} as const;

export const ALL_CHANGES_MASK = 0x1fff;

export function changeNames(flags: number): string[] {
  return Object.entries(Change).flatMap(([name, bit]) => (flags & bit ? [name] : []));
}

/** The mask that clears flags has no gap at bit 3, so its higher bits lie one below the flags that they clear. */
export function changesClearedBy(mask: number): number {
  return (mask & 0x7) | ((mask & ALL_CHANGES_MASK & ~0x7) << 1);
}

export function maskToClear(flags: number): number {
  return ((flags & 0x7) | ((flags >> 1) & ~0x7)) & ALL_CHANGES_MASK;
}

const HEALTH_CHANGE = { name: "health status change", id: ConfigurationId.healthStatusChange };

/** It has no value to get: success says only that the drive knows it. */
export async function getHealthChange(mi: MiEndpoint): Promise<void> {
  await getConfiguration(mi, HEALTH_CHANGE, withoutData);
}

export async function clearHealthChanges(mi: MiEndpoint, mask: number): Promise<void> {
  await setConfiguration(mi, { ...HEALTH_CHANGE, dword1: mask }, withoutData);
}
