import { concat } from "../../wire/bytes.ts";
import { MalformedError } from "../../wire/errors.ts";
import { digest, type HashAlgorithm } from "../algorithms.ts";
import { decodeGetCertificate, encodeCertificate, encodeChain } from "../messages/certificate.ts";
import { encodeDigests, encodeGetDigests } from "../messages/digests.ts";
import {
  decodeEncapsulatedAck,
  decodeEncapsulatedRequest,
  type Encapsulated,
  encodeDelivery,
} from "../messages/encapsulated.ts";
import { ErrorCode, encodeError } from "../messages/error.ts";
import { Code, decodeHeader } from "../messages/header.ts";
import { MutualAuth } from "../messages/key-exchange.ts";
import { encodeBare } from "../messages/upkeep.ts";
import { call, transferSize } from "../requester/call.ts";
import type { Connection, Link } from "../requester/link.ts";

/** The requester has one chain. */
const OWN_SLOT = 0;
/** Enough for a long chain in the smallest messages that a responder may use. */
const MAX_ENCAPSULATED_REQUESTS = 1024;
/** An acknowledgement with the longest request that is answered here. */
const MAX_ACK_LENGTH = 64;
/** The headers of the delivery and of the longer form of CERTIFICATE. */
const DELIVERY_OVERHEAD = 4 + 16;

/** The container that the transcript holds a digest of. A drive that was given the chain must have these very bytes. */
export function requesterChain(certificates: readonly Uint8Array[], hash: HashAlgorithm): Uint8Array {
  return encodeChain({ rootHash: digest(hash, ...certificates.slice(0, 1)), certificates: concat(...certificates) });
}

/** Answers the responder's requests for the requester's chain, and returns the slot that FINISH is to name. */
export async function serveChain(link: Link, connection: Connection, flow: number, chain: Uint8Array): Promise<number> {
  const { version } = connection;
  const ask = (request: Uint8Array) => ({ request, maxResponseLength: MAX_ACK_LENGTH });
  let asked: Encapsulated =
    flow === MutualAuth.withDigests
      ? { requestId: 0, message: encodeGetDigests(version) }
      : await call(link, connection, ask(encodeBare(version, Code.GET_ENCAPSULATED_REQUEST)), (bytes) =>
          decodeEncapsulatedRequest(bytes, version),
        );
  for (let count = 0; count < MAX_ENCAPSULATED_REQUESTS; count++) {
    const { requestId } = asked;
    const message = answer(asked.message, connection, chain, transferSize(link, connection) - DELIVERY_OVERHEAD);
    const { next, slot } = await call(
      link,
      connection,
      ask(encodeDelivery(version, { requestId, message })),
      (bytes) => {
        const ack = decodeEncapsulatedAck(bytes, version);
        if ((ack.acknowledged ?? requestId) !== requestId) throw new MalformedError("it acknowledges another response");
        if ((ack.slot ?? OWN_SLOT) !== OWN_SLOT)
          throw new MalformedError(`it names the empty requester slot ${ack.slot}`);
        return ack;
      },
    );
    if (!next) return slot ?? OWN_SLOT;
    asked = next;
  }
  throw new MalformedError(
    `${link.binding.label}: the drive makes over ${MAX_ENCAPSULATED_REQUESTS} requests of its own`,
  );
}

function answer(request: Uint8Array, connection: Connection, chain: Uint8Array, largestPortion: number): Uint8Array {
  const { version, hash } = connection;
  const { code } = decodeHeader(request);
  if (code === Code.GET_DIGESTS) {
    return encodeDigests(
      { ...connection, multiKey: false },
      { slots: [{ slot: OWN_SLOT, digest: digest(hash, chain) }] },
    );
  }
  if (code !== Code.GET_CERTIFICATE)
    return encodeError(version, { errorCode: ErrorCode.UnsupportedRequest, data: code });
  const { slot, offset, size, large, sizeOnly } = decodeGetCertificate(request, version);
  if (slot !== OWN_SLOT || sizeOnly || offset >= chain.length) {
    return encodeError(version, { errorCode: ErrorCode.InvalidRequest });
  }
  const portion = chain.subarray(offset, offset + Math.min(size, largestPortion));
  return encodeCertificate(version, { slot, portion, remainder: chain.length - offset - portion.length, large });
}
