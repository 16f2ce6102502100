import { type MctpEndpoint, MessageType } from "../../mctp/endpoint.ts";
import { concat } from "../../wire/bytes.ts";
import { MalformedError } from "../../wire/errors.ts";
import type { SpdmBinding } from "../binding.ts";

const MAX_MESSAGE_LENGTH = 4096;

/** SPDM as MCTP message type 5. The endpoint stays its owner's to close. */
export function mctpBinding(endpoint: MctpEndpoint): SpdmBinding {
  return {
    label: endpoint.label,
    kind: "mctp",
    maxMessageLength: MAX_MESSAGE_LENGTH,
    async exchange(request, { timeoutMs }) {
      const message = concat(Uint8Array.of(MessageType.spdm), request);
      const reply = await endpoint.request(message, (replies) => replies.next(timeoutMs));
      if (reply[0] !== MessageType.spdm)
        throw new MalformedError(`${endpoint.label}: the reply is not an SPDM message`);
      return reply.subarray(1);
    },
    close: async () => {},
  };
}
