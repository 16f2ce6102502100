// The drive's own requests, by which it fetches the requester's chain during the handshake.
import { decodeCertificate, encodeGetCertificate } from "../../../spdm/messages/certificate.ts";
import { decodeDigests, encodeGetDigests } from "../../../spdm/messages/digests.ts";
import {
  decodeDelivery,
  encodeEncapsulatedAck,
  encodeEncapsulatedRequest,
} from "../../../spdm/messages/encapsulated.ts";
import { ErrorCode } from "../../../spdm/messages/error.ts";
import { requesterChain } from "../../../spdm/secure/mutual.ts";
import { concat, equalBytes } from "../../../wire/bytes.ts";
import type { Connection } from "../connection.ts";
import type { Channel } from "./channel.ts";

const PORTION_SIZE = 512;
/** That of the GET_DIGESTS which starts it all, as KEY_EXCHANGE_RSP implies it. */
const FIRST_REQUEST_ID = 0;

export function getEncapsulatedRequest({ version }: Connection, { fetching }: Channel): Uint8Array | number {
  if (fetching?.requestId !== FIRST_REQUEST_ID) return ErrorCode.UnexpectedRequest;
  return encodeEncapsulatedRequest(version, { requestId: FIRST_REQUEST_ID, message: encodeGetDigests(version) });
}

export function deliverEncapsulatedResponse(
  connection: Connection,
  channel: Channel,
  request: Uint8Array,
): Uint8Array | number {
  const { version, negotiated, secure } = connection;
  const { fetching } = channel;
  const { requestId, message } = decodeDelivery(request, version);
  if (!secure?.requester || requestId !== fetching?.requestId) return ErrorCode.UnexpectedRequest;
  const known = requesterChain(secure.requester.certificates, negotiated.hash);

  if (requestId === FIRST_REQUEST_ID) {
    if (!decodeDigests(message, negotiated).slots.some(({ slot }) => slot === 0)) return ErrorCode.InvalidRequest;
  } else {
    const { portion, remainder } = decodeCertificate(message, version);
    fetching.received = concat(fetching.received, portion);
    if (remainder === 0 && equalBytes(fetching.received, known)) {
      channel.fetching = undefined;
      return encodeEncapsulatedAck(version, { acknowledged: requestId, slot: 0 });
    }
    if (remainder === 0 || portion.length === 0 || fetching.received.length >= known.length) {
      connection.channel = undefined;
      return ErrorCode.InvalidResponseCode;
    }
  }
  fetching.requestId = (requestId % 0xff) + 1;
  const next = encodeGetCertificate(version, { slot: 0, offset: fetching.received.length, size: PORTION_SIZE });
  return encodeEncapsulatedAck(version, {
    acknowledged: requestId,
    next: { requestId: fetching.requestId, message: next },
  });
}
