import type { Listener } from "../../mctp/endpoint.ts";
import { commandLayout, decodeMessage, type MiMessage, MiMessageType, MiOpcode } from "../../mi/message.ts";
import { MiStatus } from "../../mi/status.ts";
import { SidebandError } from "../../wire/errors.ts";
import { answerAdmin } from "./admin-tunnel.ts";
import { COMMANDS } from "./commands.ts";
import type { SimEvents } from "./events.ts";
import type { MessageHandler, RecordingDevice } from "./handler.ts";
import { respond } from "./respond.ts";
import type { SimSlots } from "./slots.ts";

export interface ManagedDevice extends RecordingDevice {
  readonly slots: SimSlots;
  readonly events: SimEvents;
}

const MESSAGE_TYPES: Record<number, MessageHandler> = {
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

export async function answerMi(
  message: Uint8Array,
  device: ManagedDevice,
  reply: Listener,
  tell?: Listener,
): Promise<void> {
  const request = readMiRequest(message);
  if (!request) device.slots.sawDamagedMessage();
  else if (request.type === MiMessageType.control) device.slots.control(request, reply);
  else await device.slots.serve(request, () => run(request, device, tell), reply);
}

async function run(request: MiMessage, device: ManagedDevice, tell?: Listener): Promise<Uint8Array | undefined> {
  if (request.type === MiMessageType.command) return answerCommand(request, device, tell);
  const handler = MESSAGE_TYPES[request.type];
  return handler ? handler(request, device) : respond(request, { status: MiStatus.invalidOpcode });
}

async function answerCommand(
  request: MiMessage,
  device: ManagedDevice,
  tell?: Listener,
): Promise<Uint8Array | undefined> {
  if (request.body.length < commandLayout.size) return respond(request, { status: MiStatus.invalidCommandSize });
  const command = commandLayout.decode(request.body);
  const handler = device.events.handlerOf(command, tell) ?? COMMANDS[command.opcode];
  if (!handler) return respond(request, { status: MiStatus.invalidOpcode });
  const outcome = await handler({ ...command, data: request.body.subarray(commandLayout.size) }, device);
  if (command.opcode === MiOpcode.reset && outcome.status === undefined) device.events.reset();
  device.record({ set: "mi", ...command, status: outcome.status ?? MiStatus.success });
  return outcome.silent ? undefined : respond(request, outcome);
}
