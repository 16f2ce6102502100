import {
  ADMIN_REQUEST_SIZE,
  type AdminRequest,
  DWORD,
  decodeAdminRequestBody,
  encodeAdminResponse,
  MAX_TUNNEL_DATA,
} from "../../mi/admin-message.ts";
import type { MiMessage } from "../../mi/message.ts";
import { MediaStatus } from "../../mi/shutdown.ts";
import { MiStatus } from "../../mi/status.ts";
import { DO_NOT_RETRY, Status } from "../../nvme/status.ts";
import { alignUp, NO_BYTES, padTo } from "../../wire/bytes.ts";
import { runAdminCommand } from "../nvme/commands.ts";
import type { AdminOutcome } from "../nvme/handler.ts";
import type { RecordingDevice } from "./handler.ts";
import { isBarredByShutdown } from "./power.ts";
import { respond } from "./respond.ts";

/** Queue management, Abort, Asynchronous Event Request, Keep Alive, directives, NVMe-MI Send and Receive, and so on. */
const IN_BAND_ONLY = new Set([0x00, 0x01, 0x04, 0x05, 0x08, 0x0c, 0x18, 0x19, 0x1a, 0x1d, 0x1e, 0x7c, 0x7f]);

/** An opcode's lowest bit says that its data goes to the controller. */
const takesData = (opcode: number): boolean => (opcode & 1) === 1;

export async function answerAdmin(message: MiMessage, device: RecordingDevice): Promise<Uint8Array> {
  if (message.body.length < ADMIN_REQUEST_SIZE) return respond(message, { status: MiStatus.invalidCommandSize });
  const request = decodeAdminRequestBody(message);
  const refusal = refusalOf(request);
  if (refusal !== undefined) return respond(message, { status: refusal });

  const outcome: AdminOutcome = isBarredByShutdown(request, device)
    ? { status: MediaStatus.notReady }
    : await runAdminCommand(request, device);
  const { status = Status.success, result = 0n, data } = outcome;
  const { data: _sent, ...command } = request;
  device.record({ set: "admin", ...command, status });
  if (status !== Status.success) return encodeAdminResponse({ status: status | DO_NOT_RETRY, result }, request.slot);

  const part = takesData(request.opcode) ? NO_BYTES : windowOf(request, data ?? NO_BYTES);
  if (!part) return respond(message, { status: MiStatus.invalidParameter });
  return encodeAdminResponse({ result, data: part }, request.slot);
}

function refusalOf({ opcode, dofst, dlen, data }: AdminRequest): number | undefined {
  if (IN_BAND_ONLY.has(opcode)) return MiStatus.invalidOpcode;
  if (!takesData(opcode) && data.length > 0) return MiStatus.invalidCommandSize;
  if (dofst % DWORD !== 0 || dlen % DWORD !== 0 || dlen > MAX_TUNNEL_DATA) return MiStatus.invalidParameter;
  if (takesData(opcode) && dofst !== 0) return MiStatus.invalidParameter;
  if (takesData(opcode) && data.length !== dlen) return MiStatus.invalidInputSize;
  return undefined;
}

/** DOFST and DLEN select from this one command's result, and must select something if there is one. */
function windowOf({ dofst, dlen }: AdminRequest, result: Uint8Array): Uint8Array | undefined {
  const whole = padTo(result, alignUp(result.length, DWORD));
  if (dofst + dlen > whole.length || (dlen === 0 && whole.length > 0)) return undefined;
  return whole.subarray(dofst, dofst + dlen);
}
