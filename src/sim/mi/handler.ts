import type { AdminRequest } from "../../mi/admin-message.ts";
import type { commandLayout } from "../../mi/message.ts";
import type { Decoded } from "../../wire/fields.ts";
import type { Device } from "../nvme/handler.ts";

export type MiRequest = Decoded<typeof commandLayout> & { data: Uint8Array };

/** What is left out is success, zero or empty. */
export interface MiOutcome {
  status?: number;
  nmresp?: number;
  data?: Uint8Array;
}

export type MiHandler = (request: MiRequest, device: Device) => MiOutcome;

/** One entry of a drive's record: a command that reached its handler, and the status that this gave. */
export type Executed =
  | ({ set: "mi"; status: number } & Omit<MiRequest, "data">)
  | ({ set: "admin"; status: number } & Omit<AdminRequest, "data">);

export interface RecordingDevice extends Device {
  record(command: Executed): void;
}
