import { hexNumber } from "../wire/bytes.ts";
import { RefusedError } from "../wire/errors.ts";

export const MiStatus = {
  success: 0x00,
  moreProcessingRequired: 0x01,
  internalError: 0x02,
  invalidOpcode: 0x03,
  invalidParameter: 0x04,
  invalidCommandSize: 0x05,
  invalidInputSize: 0x06,
  accessDenied: 0x07,
} as const;

const FIRST_VENDOR_STATUS = 0xe0;

const STATUSES: Record<number, { name: string; hint?: string }> = {
  2: { name: "Internal Error" },
  3: { name: "Invalid Command Opcode", hint: "The drive does not offer this command out of band. Try it in band." },
  4: {
    name: "Invalid Parameter",
    hint: "Check the command's arguments; `sideband mi info` lists the ports and controllers.",
  },
  5: { name: "Invalid Command Size" },
  6: { name: "Invalid Command Input Data Size" },
  7: { name: "Access Denied", hint: "The command may be locked down on the management interface." },
  32: { name: "VPD Updates Exceeded" },
  33: { name: "PCIe Inaccessible", hint: "Check that the host has power, then try again." },
  34: { name: "Management Endpoint Buffer Cleared Due to Sanitize" },
  35: { name: "Enclosure Services Failure" },
  36: { name: "Enclosure Services Transfer Failure" },
  37: { name: "Enclosure Failure" },
  38: { name: "Enclosure Services Transfer Refused" },
  39: { name: "Unsupported Enclosure Function" },
  40: { name: "Enclosure Services Unavailable" },
  41: { name: "Enclosure Degraded" },
  42: { name: "Sanitize In Progress", hint: "Try again when the sanitize has ended." },
};

function miStatusName(status: number): string {
  return STATUSES[status]?.name ?? (status >= FIRST_VENDOR_STATUS ? "a vendor-specific status" : "a reserved status");
}

/** The management endpoint refused a request. A controller's own refusal is an NvmeStatusError. */
export class MiStatusError extends RefusedError {
  readonly status: number;

  constructor(device: string, command: string, status: number) {
    const message = `${device}: ${command} failed: ${miStatusName(status)} (NVMe-MI status ${hexNumber(status, 2)})`;
    super("mi-status", message, { hint: STATUSES[status]?.hint });
    this.status = status;
  }
}
