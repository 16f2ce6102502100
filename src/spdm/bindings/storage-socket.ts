// QEMU's storage socket protocol, as spdm-utils serves it: Security Send and Receive, one frame each.

import type { AdminChannel, NvmeCommand } from "../../nvme/channel.ts";
import { AdminOpcode } from "../../nvme/commands.ts";
import { NvmeStatusError, Status } from "../../nvme/status.ts";
import { concat, hexNumber, isZero, NO_BYTES, padTo } from "../../wire/bytes.ts";
import { MalformedError } from "../../wire/errors.ts";
import { layout, u8, u16, u32 } from "../../wire/fields.ts";
import { hostAndPort } from "../../wire/host.ts";
import { Reader } from "../../wire/reader.ts";
import { encodeProtocolList, SecurityProtocol } from "./dsp0286.ts";
import type { EmulatorOptions } from "./emulator.ts";
import { EmulatorSocket, type Frame, SocketCommand, SocketTransport } from "./emulator-socket.ts";

const headerLayout = layout("storage socket header", 7, { secp: u8(0), spsp: u16(1), length: u32(3) });
const MAX_TRANSFER = 4096;
const USUAL_TIMEOUT_MS = 5000;

/** What QEMU's NVMe device makes of such a responder: a controller with the two security commands and no other. */
export async function openStorageSocket(host: string, port: number, options: EmulatorOptions): Promise<AdminChannel> {
  const label = `spdm-socket:${hostAndPort(host, port)}`;
  const { clock, timeoutMs } = options;
  const connectTimeoutMs = timeoutMs ?? USUAL_TIMEOUT_MS;
  const socket = await EmulatorSocket.open({
    label,
    host,
    port,
    transport: SocketTransport.nvme,
    clock,
    connectTimeoutMs,
  });

  async function carry(command: NvmeCommand): Promise<Uint8Array> {
    const { opcode, cdw10 = 0, data = NO_BYTES, length = 0 } = command;
    const [secp, spsp] = [cdw10 >>> 24, (cdw10 >>> 8) & 0xffff];
    const refuse = (status: number): never => {
      throw new NvmeStatusError(label, command, status);
    };
    const receives = opcode === AdminOpcode.securityReceive;
    if (!receives && opcode !== AdminOpcode.securitySend) refuse(Status.invalidOpcode);
    // The responder knows only SPDM's protocol, so the list is the device's to give.
    if (receives && secp === SecurityProtocol.information) return encodeProtocolList(Object.values(SecurityProtocol));
    if (secp !== SecurityProtocol.spdm) refuse(Status.invalidField);

    const waitMs = timeoutMs ?? command.timeoutMs ?? USUAL_TIMEOUT_MS;
    const header = headerLayout.encode({ secp, spsp, length: receives ? length : data.length });
    const reply = receives
      ? await socket.exchange(SocketCommand.ifRecv, header, waitMs, isSuccess)
      : await socket.exchange(SocketCommand.ifSend, concat(header, data), waitMs);
    if (receives ? reply.command === SocketCommand.ifRecv : isSuccess(reply))
      return receives ? reply.payload : NO_BYTES;
    if (isStatus(reply) && !isSuccess(reply)) refuse(new Reader(reply.payload, "status").u16be());
    throw new MalformedError(`${label}: ${command.name} was answered with socket command ${hexNumber(reply.command)}`);
  }

  return {
    label,
    maxTransfer: MAX_TRANSFER,
    async submit(command) {
      const length = command.length ?? 0;
      return { result: 0n, data: padTo((await carry(command)).subarray(0, length), length) };
    },
    close: () => socket.close(),
  };
}

function isStatus({ command, payload }: Frame): boolean {
  return command === SocketCommand.status && payload.length === 2;
}

function isSuccess(frame: Frame): boolean {
  return isStatus(frame) && isZero(frame.payload);
}
