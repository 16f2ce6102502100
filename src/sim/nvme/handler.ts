import type { AdminRequest } from "../../mi/admin-message.ts";
import type { Clock } from "../../wire/clock.ts";
import type { SimSpdm } from "../spdm/index.ts";
import type { DriveModel } from "./model.ts";

/** What a command's handler may see and change. */
export interface Device {
  readonly model: DriveModel;
  readonly clock: Clock;
  spdm(): Promise<SimSpdm>;
}

/** What is left out is success, zero or empty. `data` is the whole result, before DOFST and DLEN cut it. */
export interface AdminOutcome {
  status?: number;
  result?: bigint;
  data?: Uint8Array;
}

export type AdminHandler = (request: AdminRequest, device: Device) => AdminOutcome | Promise<AdminOutcome>;
