import { commandLayout, decodeMessage, type MiMessage, MiMessageType } from "../../mi/message.ts";
import { MiStatus } from "../../mi/status.ts";
import { SidebandError } from "../../wire/errors.ts";
import { answerAdmin } from "./admin-tunnel.ts";
import { COMMANDS } from "./commands.ts";
import type { MessageHandler, RecordingDevice } from "./handler.ts";
import { respond } from "./respond.ts";

const MESSAGE_TYPES: Record<number, MessageHandler> = {
  [MiMessageType.command]: answerCommand,
  [MiMessageType.admin]: answerAdmin,
};

/** Undefined for what an endpoint drops in silence: another protocol, a damaged message, or a response. */
export function readMiRequest(message: Uint8Array): MiMessage | undefined {
  try {
    const request = decodeMessage(message);
    return request.response ? undefined : request;
  } catch (error) {
    if (error instanceof SidebandError) return undefined;
    throw error;
  }
}

export async function answerMi(message: Uint8Array, device: RecordingDevice): Promise<Uint8Array | undefined> {
  const request = readMiRequest(message);
  if (!request) return undefined;
  const handler = MESSAGE_TYPES[request.type];
  return handler ? handler(request, device) : respond(request, { status: MiStatus.invalidOpcode });
}

async function answerCommand(request: MiMessage, device: RecordingDevice): Promise<Uint8Array | undefined> {
  if (request.body.length < commandLayout.size) return respond(request, { status: MiStatus.invalidCommandSize });
  const command = commandLayout.decode(request.body);
  const handler = COMMANDS[command.opcode];
  if (!handler) return respond(request, { status: MiStatus.invalidOpcode });
  const outcome = await handler({ ...command, data: request.body.subarray(commandLayout.size) }, device);
  device.record({ set: "mi", ...command, status: outcome.status ?? MiStatus.success });
  return outcome.silent ? undefined : respond(request, outcome);
}
