import type { AdminRequest } from "../../mi/admin-message.ts";
import type { Clock } from "../../wire/clock.ts";
import type { DriveModel } from "./model.ts";

/** A drive's SPDM responder, on both of its bindings. */
export interface SpdmPorts {
  mctp(message: Uint8Array): Promise<Uint8Array | undefined>;
  /** Resolves with an NVMe status. */
  securitySend(secp: number, spsp: number, data: Uint8Array): Promise<number>;
  securityReceive(secp: number, spsp: number, length: number): Promise<{ status: number; data: Uint8Array }>;
  reset(): void;
}

/** What a command's handler may see and change. */
export interface Device {
  readonly model: DriveModel;
  readonly clock: Clock;
  spdm(): Promise<SpdmPorts>;
}

/** What is left out is success, zero or empty. `data` is the whole result, before DOFST and DLEN cut it. */
export interface AdminOutcome {
  status?: number;
  result?: bigint;
  data?: Uint8Array;
}

export type AdminHandler = (request: AdminRequest, device: Device) => AdminOutcome | Promise<AdminOutcome>;
