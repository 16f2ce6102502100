import { hexNumber } from "../../wire/bytes.ts";
import type { Clock } from "../../wire/clock.ts";
import { MalformedError } from "../../wire/errors.ts";
import { hostAndPort } from "../../wire/host.ts";
import type { SpdmBinding } from "../binding.ts";
import { EmulatorSocket, MAX_FRAME_PAYLOAD, SocketCommand, SocketTransport } from "./emulator-socket.ts";
import { typedExchanges } from "./mctp.ts";

const CONNECT_TIMEOUT_MS = 5000;

export interface EmulatorOptions {
  clock: Clock;
  /** Bounds the connection and each exchange, in place of the usual limits. */
  timeoutMs?: number | undefined;
}

/** Reaches DMTF's spdm_responder_emu, started with `--trans MCTP` (its default). */
export async function openEmulatorBinding(host: string, port: number, options: EmulatorOptions): Promise<SpdmBinding> {
  const label = `spdm-emu:${hostAndPort(host, port)}`;
  const socket = await EmulatorSocket.open({
    label,
    host,
    port,
    transport: SocketTransport.mctp,
    clock: options.clock,
    connectTimeoutMs: options.timeoutMs ?? CONNECT_TIMEOUT_MS,
  });
  return {
    label,
    kind: "mctp",
    maxMessageLength: MAX_FRAME_PAYLOAD - 1,
    ...typedExchanges(label, async (message, limits) => {
      const reply = await socket.exchange(SocketCommand.normal, message, options.timeoutMs ?? limits.timeoutMs);
      if (reply.command !== SocketCommand.normal) {
        throw new MalformedError(`${label}: the responder answered with socket command ${hexNumber(reply.command)}`);
      }
      return reply.payload;
    }),
    close: () => socket.close(),
  };
}
