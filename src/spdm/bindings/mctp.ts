import { type MctpEndpoint, MessageType } from "../../mctp/endpoint.ts";
import { concat } from "../../wire/bytes.ts";
import { MalformedError } from "../../wire/errors.ts";
import type { ExchangeLimits, SpdmBinding } from "../binding.ts";

const MAX_MESSAGE_LENGTH = 4096;

/** SPDM as MCTP message types 5 and 6. The endpoint stays its owner's to close. */
export function mctpBinding(endpoint: MctpEndpoint): SpdmBinding {
  return {
    label: endpoint.label,
    kind: "mctp",
    maxMessageLength: MAX_MESSAGE_LENGTH,
    ...typedExchanges(endpoint.label, (message, { timeoutMs }) =>
      endpoint.request(message, (replies) => replies.next(timeoutMs)),
    ),
    close: async () => {},
  };
}

/** Puts the message type before each request, and takes only a reply of the same type. */
export function typedExchanges(
  label: string,
  carry: (message: Uint8Array, limits: ExchangeLimits) => Promise<Uint8Array>,
): Pick<SpdmBinding, "exchange" | "exchangeSecured"> {
  const ofType =
    (type: number, what: string): SpdmBinding["exchange"] =>
    async (request, limits) => {
      const reply = await carry(concat(Uint8Array.of(type), request), limits);
      if (reply[0] !== type) throw new MalformedError(`${label}: the reply is not ${what}`);
      return reply.subarray(1);
    };
  return {
    exchange: ofType(MessageType.spdm, "an SPDM message"),
    exchangeSecured: ofType(MessageType.securedSpdm, "a secured message"),
  };
}
