import type { AdminChannel, Completion, NvmeCommand } from "../nvme/channel.ts";
import { AdminOpcode } from "../nvme/commands.ts";
import { NvmeStatusError, Status } from "../nvme/status.ts";
import { padTo } from "../wire/bytes.ts";
import { MalformedError } from "../wire/errors.ts";
import {
  type AdminRequestOptions,
  decodeAdminResponseBody,
  encodeAdminRequest,
  MAX_TUNNEL_DATA,
  transferOf,
} from "./admin-message.ts";
import type { MiEndpoint } from "./endpoint.ts";
import { explainedByShutdown } from "./shutdown.ts";

/** Admin commands to one controller, through its drive's management endpoint. Closing it closes the endpoint. */
export function tunnelChannel(
  mi: MiEndpoint,
  controllerId: number,
  { ignoreShutdown }: Pick<AdminRequestOptions, "ignoreShutdown"> = {},
): AdminChannel {
  return {
    label: mi.label,
    maxTransfer: MAX_TUNNEL_DATA,
    async submit(command: NvmeCommand): Promise<Completion> {
      const completion = mi.exchange({
        name: command.name,
        timeoutMs: command.timeoutMs,
        message: encodeAdminRequest(controllerId, command, { slot: mi.slot, ignoreShutdown }),
        read({ body }) {
          const { status, result, data } = decodeAdminResponseBody(body);
          if (status !== Status.success) throw new NvmeStatusError(mi.label, command, status);
          return { result, data: wantedBytes(command, data) };
        },
      });
      return completion.catch(async (error) => {
        throw await explainedByShutdown(error, mi, controllerId, command);
      });
    },
    close: () => mi.close(),
  };
}

/** Cuts off what was carried only to fill dwords. */
function wantedBytes(command: NvmeCommand, received: Uint8Array): Uint8Array {
  const { dofst, dlen } = transferOf(command);
  const expected = command.length ? dlen : 0;
  // Security Receive names only an allocation length, which a drive need not fill. Any other gap is missing data.
  const mayBeShort = command.opcode === AdminOpcode.securityReceive && received.length > 0;
  if (received.length > expected || (received.length < expected && !mayBeShort)) {
    throw new MalformedError(`the response has ${received.length} bytes of data, not ${expected}`);
  }
  const { offset, length } = command.window ?? { offset: 0, length: command.length ?? 0 };
  return padTo(received, expected).subarray(offset - dofst, offset - dofst + length);
}
