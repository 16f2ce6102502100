import type { AdminRequest } from "../../mi/admin-message.ts";
import type { idCtrlLayout } from "../../nvme/pages/id-ctrl.ts";
import type { Clock } from "../../wire/clock.ts";
import type { SimSpdm } from "../spdm/index.ts";
import type { DriveModel } from "./model.ts";

export type SecurityPort = Pick<SimSpdm, "securitySend" | "securityReceive">;

/** What a command's handler may see and change. */
export interface Device {
  readonly model: DriveModel;
  readonly clock: Clock;
  spdm(): Promise<SimSpdm>;
  /** Takes Security Send and Receive in place of its own responder. */
  outsideResponder?: SecurityPort | undefined;
}

/** What is left out is success, zero or empty. `data` is the whole result, before DOFST and DLEN cut it. */
export interface AdminOutcome {
  status?: number;
  result?: bigint;
  data?: Uint8Array;
}

export type AdminHandler = (request: AdminRequest, device: Device) => AdminOutcome | Promise<AdminOutcome>;

/** One area of the admin command set, with all that the drive says and does for it. */
export interface Area {
  /** By opcode. */
  commands?: Record<number, AdminHandler>;
  /** By CNS. */
  identify?: Record<number, AdminHandler>;
  /** By log id. Each returns its whole log. */
  logs?: Record<number, AdminHandler>;
  /** Its fields of Identify Controller. The areas' `oacs` and `lpa` bits are joined. */
  controller?(device: Device): Parameters<typeof idCtrlLayout.encode>[0];
  /** Runs before every command: catches up with the clock, and may refuse the command with a status. */
  admit?(request: AdminRequest, device: Device): number | undefined;
}
