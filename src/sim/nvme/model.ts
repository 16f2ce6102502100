import type { smartLogLayout } from "../../nvme/pages/logs/smart-log.ts";
import type { FeatureState } from "./features/state.ts";
import type { LogState } from "./logs/state.ts";
import type { MaintenanceState } from "./maintenance/state.ts";

export interface SimNamespace {
  id: number;
  blocks: bigint;
  blockSize: number;
  /** The ids of the controllers that it is attached to. */
  controllers: number[];
  /** `changed` has the first LBAs of the zones that the controller has changed. */
  zoned?: { zoneBlocks: bigint; changed?: bigint[] };
  /** Left out, these mean no metadata, no protection, and one controller at a time. */
  metadata?: { size: number; extended: boolean };
  dps?: number;
  nmic?: number;
  /** On the monotonic clock, when its last format ends. */
  formattedAt?: number;
}

/** What a simulated drive is. Every reply is derived from it, so a change shows in the next one. */
export interface DriveModel {
  identity: { serial: string; model: string; firmware: string; vendorId: number; deviceId: number; uuid: Uint8Array };
  capacityBytes: bigint;
  /** Null when the drive has no reading. */
  temperatureC: number | null;
  sensorFailed: boolean;
  warningTemperatureC: number;
  criticalTemperatureC: number;
  wear: { percentageUsed: number; availableSpare: number; spareThreshold: number; readOnly: boolean };
  counters: Parameters<typeof smartLogLayout.encode>[0];
  functional: boolean;
  /** The composite controller status: what has changed since a health poll last cleared it. */
  changeFlags: number;
  controllers: { id: number }[];
  namespaces: SimNamespace[];
  /** How long a format takes before the command completes, and after it. `fna` is as in Identify Controller. */
  format: { commandMs: number; backgroundMs: number; fna: number };
  logs: LogState;
  maintenance: MaintenanceState;
  features: FeatureState;
  /** Where it answers SPDM. */
  spdmOver: { storage: boolean; mctp: boolean };
}

const Warning = { spare: 0x01, temperature: 0x02, reliability: 0x04, readOnly: 0x08 } as const;

export function criticalWarningOf({ wear, temperatureC, warningTemperatureC }: DriveModel): number {
  return (
    (wear.availableSpare < wear.spareThreshold ? Warning.spare : 0) |
    (temperatureC !== null && temperatureC >= warningTemperatureC ? Warning.temperature : 0) |
    (wear.percentageUsed > 100 ? Warning.reliability : 0) |
    (wear.readOnly ? Warning.readOnly : 0)
  );
}

/** Drives report anything above 254 % as 255. */
export function percentageUsedOf({ wear }: DriveModel): number {
  return Math.min(0xff, Math.floor(wear.percentageUsed));
}

export function kelvins(celsius: number): number {
  return Math.round(celsius) + 273;
}

export function controllerIdsFrom({ controllers }: DriveModel, first: number): number[] {
  return controllers
    .map(({ id }) => id)
    .filter((id) => id >= first)
    .sort((a, b) => a - b);
}
