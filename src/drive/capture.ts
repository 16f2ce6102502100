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

/** Records SPDM messages as MCTP would carry them. Secured ones stay encrypted. */
export function capturingBinding(binding: SpdmBinding, capture: CaptureFile): SpdmBinding {
  const recorded =
    (type: number, exchange: SpdmBinding["exchange"]): SpdmBinding["exchange"] =>
    async (request, limits) => {
      const record = (direction: "request" | "response", message: Uint8Array): void =>
        capture.record({ direction, eid: STAND_IN_EID, message: concat(Uint8Array.of(type), message) });
      record("request", request);
      const response = await exchange.call(binding, request, limits);
      record("response", response);
      return response;
    };
  return {
    label: binding.label,
    kind: binding.kind,
    maxMessageLength: binding.maxMessageLength,
    exchange: recorded(MessageType.spdm, binding.exchange),
    exchangeSecured: binding.exchangeSecured && recorded(MessageType.securedSpdm, binding.exchangeSecured),
    close: () => binding.close(),
  };
}
