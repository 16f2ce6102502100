import { concat, hexNumber, NO_BYTES, toHex } from "../wire/bytes.ts";
import { type Clock, Deadline, sleep } from "../wire/clock.ts";
import { RefusedError, TransportError } from "../wire/errors.ts";
import { Reader } from "../wire/reader.ts";
import { Completion, ControlCommand, controlHeader, INSTANCE_IDS, UUID_BYTES } from "./control-messages.ts";
import { type MctpEndpoint, MessageType, type Replies } from "./endpoint.ts";

/** The queries change nothing, so they are safe to repeat. */
const ATTEMPTS = 3;
const NOT_READY_PAUSE_MS = 100;
const MAX_STRAY_REPLIES = 16;

export interface ControlOptions {
  /** For the whole query: its attempts share it. */
  timeoutMs: number;
  clock: Clock;
}

type Query = keyof typeof ControlCommand;

const QUERY_NAMES: Record<Query, string> = {
  getEndpointId: "Get Endpoint ID",
  getUuid: "Get Endpoint UUID",
  getVersions: "Get MCTP Version Support",
  getMessageTypes: "Get Message Type Support",
};

/** The endpoint answered a control query with an error. */
class ControlError extends RefusedError {
  readonly completion: number;

  constructor(label: string, query: Query, completion: number) {
    const name = Object.entries(Completion).find(([, code]) => code === completion)?.[0] ?? "unknown";
    const words = name.replace(/[A-Z]/g, (capital) => ` ${capital.toLowerCase()}`);
    super("mctp-control", `${label}: ${QUERY_NAMES[query]} failed: ${words} (${hexNumber(completion, 2)})`);
    this.completion = completion;
  }
}

const nextInstance = new WeakMap<MctpEndpoint, number>();

export async function getEndpointId(endpoint: MctpEndpoint, options: ControlOptions): Promise<number> {
  return (await ask(endpoint, "getEndpointId", options)).u8();
}

/** In the usual text form, lower case. */
export async function getUuid(endpoint: MctpEndpoint, options: ControlOptions): Promise<string> {
  const uuid = (await ask(endpoint, "getUuid", options)).bytes(UUID_BYTES);
  return toHex(uuid).replace(/^(.{8})(.{4})(.{4})(.{4})/, "$1-$2-$3-$4-");
}

/** Versions such as `1.3.1`. None if the endpoint does not speak the type. */
export async function getVersions(endpoint: MctpEndpoint, type: number, options: ControlOptions): Promise<string[]> {
  try {
    const reader = await ask(endpoint, "getVersions", options, Uint8Array.of(type));
    return Array.from({ length: reader.u8() }, () => readVersion(reader));
  } catch (error) {
    if (error instanceof ControlError && error.completion === Completion.unsupportedType) return [];
    throw error;
  }
}

export async function getMessageTypes(endpoint: MctpEndpoint, options: ControlOptions): Promise<number[]> {
  const reader = await ask(endpoint, "getMessageTypes", options);
  return [...reader.bytes(reader.u8())];
}

/** Three BCD numbers, in which a nibble of Fh is no digit, and a letter or zero. */
function readVersion(reader: Reader): string {
  const numbers = [...reader.bytes(3)].map((byte) => toHex(Uint8Array.of(byte)).replace(/^f+|^0/, ""));
  const letter = String.fromCharCode(reader.u8());
  return numbers.filter((digits) => digits !== "").join(".") + (/[a-z]/i.test(letter) ? letter : "");
}

/** Returns what follows a successful completion code. */
async function ask(endpoint: MctpEndpoint, query: Query, options: ControlOptions, data = NO_BYTES): Promise<Reader> {
  const { clock, timeoutMs } = options;
  const deadline = new Deadline(clock, timeoutMs);
  const instance = nextInstance.get(endpoint) ?? 0;
  nextInstance.set(endpoint, (instance + 1) % INSTANCE_IDS);
  const sent = { type: MessageType.control, request: true, instance, command: ControlCommand[query] };
  const request = concat(controlHeader.encode(sent), data);

  for (let left = ATTEMPTS; left > 0; left--) {
    const share = () => new Deadline(clock, deadline.remainingMs / left);
    const reply = await endpoint.request(request, (replies) => replyTo(sent, replies, share())).catch(unlessTimeout);
    if (!reply) continue;
    const reader = new Reader(reply, `${endpoint.label}: the reply to ${QUERY_NAMES[query]}`).skip(controlHeader.size);
    const completion = reader.u8();
    if (completion === Completion.success) return reader;
    if (completion !== Completion.notReady || left === 1) throw new ControlError(endpoint.label, query, completion);
    await sleep(clock, Math.min(NOT_READY_PAUSE_MS, deadline.remainingMs / left));
  }
  throw new TransportError("timeout", `${endpoint.label}: no reply to ${QUERY_NAMES[query]} in ${timeoutMs} ms`, {
    hint: "Check the EID and that the drive has power, or raise --timeout.",
  });
}

async function replyTo(sent: { instance: number; command: number }, replies: Replies, deadline: Deadline) {
  for (let strays = 0; strays < MAX_STRAY_REPLIES; strays++) {
    const reply = await replies.next(deadline.remainingMs);
    if (reply.length < controlHeader.size) continue;
    const { request, instance, command } = controlHeader.decode(reply);
    if (!request && instance === sent.instance && command === sent.command) return reply;
  }
  throw new TransportError("timeout", "only replies to other requests came");
}

function unlessTimeout(error: unknown): undefined {
  if (error instanceof TransportError && error.code === "timeout") return undefined;
  throw error;
}
