import type { AdminRequest } from "../../mi/admin-message.ts";
import type { commandLayout, MiMessage } from "../../mi/message.ts";
import { MiStatus } from "../../mi/status.ts";
import type { Decoded } from "../../wire/fields.ts";
import type { Device } from "../nvme/handler.ts";
import type { EndpointState } from "./state.ts";

export type MiRequest = Decoded<typeof commandLayout> & { data: Uint8Array };

/** What is left out is success, zero or empty. */
export interface MiOutcome {
  status?: number;
  nmresp?: number;
  data?: Uint8Array;
  /** The command ran, and no response is sent. */
  silent?: boolean;
}

export type MiHandler = (request: MiRequest, device: RecordingDevice) => MiOutcome | Promise<MiOutcome>;

/** One configuration id. */
export type Configurable = Record<"get" | "set", MiHandler>;

/** Answers one NVMe-MI message type with a whole message, or with silence. */
export type MessageHandler = (request: MiMessage, device: RecordingDevice) => Promise<Uint8Array | undefined>;

export function takingNoData(handler: MiHandler): MiHandler {
  return (request, device) =>
    request.data.length > 0 ? { status: MiStatus.invalidCommandSize } : handler(request, device);
}

/** One entry of a drive's record: a command that reached its handler, and the status that this gave. */
export type Executed =
  | ({ set: "mi"; status: number } & Omit<MiRequest, "data">)
  | ({ set: "admin"; status: number } & Omit<AdminRequest, "data">);

export interface RecordingDevice extends Device {
  readonly endpoint: EndpointState;
  record(command: Executed): void;
}
