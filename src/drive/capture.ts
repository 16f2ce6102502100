import type { CaptureFile } from "../mctp/capture.ts";
import { MessageType } from "../mctp/endpoint.ts";
import { encodeAdminRequest, encodeAdminResponse, MAX_TUNNEL_DATA } from "../mi/admin-message.ts";
import type { AdminChannel } from "../nvme/channel.ts";
import { NvmeStatusError } from "../nvme/status.ts";
import type { SpdmBinding } from "../spdm/binding.ts";
import { concat } from "../wire/bytes.ts";

/** These transports have no EID, and a capture needs one. */
const STAND_IN_EID = 9;

/** Records admin commands as NVMe-MI would carry them, so that one reader serves every capture. */
export function capturingChannel(channel: AdminChannel, capture: CaptureFile): AdminChannel {
  const record = (direction: "request" | "response", message: Uint8Array): void =>
    capture.record({ direction, eid: STAND_IN_EID, message });
  return {
    label: channel.label,
    maxTransfer: Math.min(channel.maxTransfer, MAX_TUNNEL_DATA),
    async submit(command) {
      record("request", encodeAdminRequest(0, command));
      try {
        const completion = await channel.submit(command);
        record("response", encodeAdminResponse(completion));
        return completion;
      } catch (error) {
        if (error instanceof NvmeStatusError) record("response", encodeAdminResponse({ status: error.status }));
        throw error;
      }
    },
    close: () => channel.close(),
  };
}

/** Records SPDM messages as MCTP would carry them. */
export function capturingBinding(binding: SpdmBinding, capture: CaptureFile): SpdmBinding {
  const record = (direction: "request" | "response", message: Uint8Array): void =>
    capture.record({ direction, eid: STAND_IN_EID, message: concat(Uint8Array.of(MessageType.spdm), message) });
  return {
    label: binding.label,
    kind: binding.kind,
    maxMessageLength: binding.maxMessageLength,
    async exchange(request, limits) {
      record("request", request);
      const response = await binding.exchange(request, limits);
      record("response", response);
      return response;
    },
    close: () => binding.close(),
  };
}
