import { hexNumber } from "../wire/bytes.ts";
import { RefusedError } from "../wire/errors.ts";
import type { NvmeCommand } from "./channel.ts";
import { STATUS_NAMES } from "./status-names.ts";

/** Common statuses: the status code type in bits 10:8, the status code in bits 7:0. */
export const Status = {
  success: 0x000,
  invalidOpcode: 0x001,
  invalidField: 0x002,
  internalError: 0x006,
  invalidNamespace: 0x00b,
  commandSequenceError: 0x00c,
  operationDenied: 0x015,
  sanitizeFailed: 0x01c,
  sanitizeInProgress: 0x01d,
  namespaceNotReady: 0x082,
  formatInProgress: 0x084,
  invalidFirmwareSlot: 0x106,
  invalidFirmwareImage: 0x107,
  invalidLogPage: 0x109,
  invalidFormat: 0x10a,
  firmwareNeedsConventionalReset: 0x10b,
  featureNotSaveable: 0x10d,
  featureNotChangeable: 0x10e,
  firmwareNeedsSubsystemReset: 0x110,
  firmwareNeedsControllerReset: 0x111,
  overlappingRange: 0x114,
  namespaceInsufficientCapacity: 0x115,
  namespaceIdUnavailable: 0x116,
  namespaceAlreadyAttached: 0x118,
  namespaceIsPrivate: 0x119,
  namespaceNotAttached: 0x11a,
  controllerListInvalid: 0x11c,
  selfTestInProgress: 0x11d,
  accessDenied: 0x286,
} as const;

export const DO_NOT_RETRY = 0x4000;
const TYPE_AND_CODE = 0x7ff;
const VENDOR_TYPE = 7;
const FIRST_VENDOR_CODE = 0xc0;

const RESET_HINT = "The image is committed. Reset the drive to run it.";
const HINTS: Readonly<Record<number, string>> = {
  [Status.invalidOpcode]: "The drive does not take this command here. `id-ctrl -H` lists what it supports.",
  [Status.invalidField]: "Check the arguments against what `id-ctrl -H` says that the drive supports.",
  [Status.invalidNamespace]: "Check the namespace id.",
  [Status.sanitizeInProgress]: "Try again when the sanitize operation has ended.",
  [Status.formatInProgress]: "Try again when the format has ended.",
  [Status.invalidLogPage]: "The drive does not keep this log.",
  [Status.firmwareNeedsConventionalReset]: RESET_HINT,
  [Status.firmwareNeedsSubsystemReset]: RESET_HINT,
  [Status.firmwareNeedsControllerReset]: RESET_HINT,
  [Status.selfTestInProgress]: "Wait for the running self-test, or abort it.",
};

/** The name of a 15-bit status field. */
export function statusName(status: number): string {
  const isVendors = ((status >> 8) & 7) === VENDOR_TYPE || (status & 0xff) >= FIRST_VENDOR_CODE;
  return STATUS_NAMES[status & TYPE_AND_CODE] ?? (isVendors ? "Vendor Specific Status" : "Unknown Status");
}

/** The drive completed a command with an error. */
export class NvmeStatusError extends RefusedError {
  /** The 15-bit field without the phase tag: bits 31:17 of completion dword 3. */
  readonly status: number;
  readonly statusType: number;
  readonly statusCode: number;
  readonly doNotRetry: boolean;

  constructor(label: string, command: NvmeCommand, status: number) {
    super(
      "nvme-status",
      `${label}: ${command.name} failed: ${statusName(status)} (NVMe status ${hexNumber(status, 4)})`,
      {
        hint: HINTS[status & TYPE_AND_CODE],
      },
    );
    this.status = status;
    this.statusType = (status >> 8) & 7;
    this.statusCode = status & 0xff;
    this.doNotRetry = (status & DO_NOT_RETRY) !== 0;
  }

  /** Whether this is one of the given `Status` values, whatever its retry and More bits say. */
  is(...statuses: readonly number[]): boolean {
    return statuses.includes(this.status & TYPE_AND_CODE);
  }
}
