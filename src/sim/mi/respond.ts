import { encodeMessage, type MiMessage, responseLayout } from "../../mi/message.ts";
import { concat, NO_BYTES } from "../../wire/bytes.ts";
import type { MiOutcome } from "./handler.ts";

/** The response to a request of any type. With only a status, it is the generic error response. */
export function respond({ type, slot }: MiMessage, { status = 0, nmresp = 0, data = NO_BYTES }: MiOutcome): Uint8Array {
  return encodeMessage({ type, slot, response: true, body: concat(responseLayout.encode({ status, nmresp }), data) });
}
