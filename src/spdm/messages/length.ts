import { MalformedError } from "../../wire/errors.ts";
import { decodeAlgorithms, decodeNegotiateAlgorithms } from "./algorithms.ts";
import { decodeCapabilities, decodeGetCapabilities } from "./capabilities.ts";
import { decodeCertificate, decodeGetCertificate } from "./certificate.ts";
import { decodeChallenge, decodeChallengeAuth } from "./challenge.ts";
import {
  chunkAckHeaderSize,
  decodeChunkGet,
  decodeChunkResponse,
  decodeChunkSend,
  decodeChunkSendAck,
} from "./chunk.ts";
import { decodeDigests, decodeGetDigests } from "./digests.ts";
import { decodeEndpointInfo, decodeGetEndpointInfo } from "./endpoint-info.ts";
import { decodeError, decodeRespondIfReady } from "./error.ts";
import { Code, codeName, decodeHeader, type Negotiated } from "./header.ts";
import { MANAGEMENT_REQUESTS, MANAGEMENT_RESPONSES } from "./management.ts";
import { decodeGetMeasurements, decodeMeasurements } from "./measurements.ts";
import { decodeGetVersion, decodeVersion } from "./version.ts";

type Decoder = (bytes: Uint8Array, version: number) => { length: number };

const REQUESTS: Record<number, Decoder> = {
  [Code.GET_VERSION]: decodeGetVersion,
  [Code.GET_CAPABILITIES]: decodeGetCapabilities,
  [Code.NEGOTIATE_ALGORITHMS]: decodeNegotiateAlgorithms,
  [Code.GET_DIGESTS]: decodeGetDigests,
  [Code.GET_CERTIFICATE]: decodeGetCertificate,
  [Code.CHALLENGE]: decodeChallenge,
  [Code.GET_MEASUREMENTS]: decodeGetMeasurements,
  [Code.RESPOND_IF_READY]: decodeRespondIfReady,
  [Code.CHUNK_SEND]: decodeChunkSend,
  [Code.CHUNK_GET]: decodeChunkGet,
  ...MANAGEMENT_REQUESTS,
};

/** The responses whose layout depends on the version alone. */
const PLAIN_RESPONSES: Record<number, Decoder> = {
  [Code.VERSION]: decodeVersion,
  [Code.CAPABILITIES]: decodeCapabilities,
  [Code.ALGORITHMS]: decodeAlgorithms,
  [Code.CERTIFICATE]: decodeCertificate,
  [Code.CHUNK_RESPONSE]: decodeChunkResponse,
  [Code.ERROR]: decodeError,
  ...MANAGEMENT_RESPONSES,
};

/** The length of the request that `bytes` starts with. Undefined for a kind that has no decoder here. */
export function requestLength(bytes: Uint8Array): number | undefined {
  const { version, code } = decodeHeader(bytes);
  return REQUESTS[code]?.(bytes, version).length;
}

/**
 * The length of the response that `bytes` starts with. Undefined for a kind that has no decoder here.
 * After RESPOND_IF_READY, `request` is the one that was put off. For the CHUNK_SEND_ACK of a last chunk,
 * `largeRequest` is the request that the chunks made up.
 */
export function responseLength(
  bytes: Uint8Array,
  request: Uint8Array,
  negotiated?: Negotiated,
  largeRequest?: Uint8Array,
): number | undefined {
  const { version, code } = decodeHeader(bytes);
  const known = (): Negotiated => {
    if (negotiated) return negotiated;
    throw new MalformedError(`${codeName(code)} came before ALGORITHMS`);
  };
  switch (code) {
    case Code.DIGESTS:
      return decodeDigests(bytes, known()).length;
    case Code.CHALLENGE_AUTH:
      return decodeChallengeAuth(bytes, known(), decodeChallenge(request, version)).length;
    case Code.MEASUREMENTS:
      return decodeMeasurements(bytes, known(), decodeGetMeasurements(request, version)).length;
    case Code.ENDPOINT_INFO:
      return decodeEndpointInfo(bytes, known(), decodeGetEndpointInfo(request, version)).length;
    case Code.CHUNK_SEND_ACK: {
      const { earlyError, response } = decodeChunkSendAck(bytes, version);
      if (!earlyError && !decodeChunkSend(request, version).last) return chunkAckHeaderSize(version);
      if (decodeHeader(response).code === code) throw new MalformedError("one CHUNK_SEND_ACK holds another");
      const inner = responseLength(response, largeRequest ?? request, negotiated);
      return inner === undefined ? undefined : chunkAckHeaderSize(version) + inner;
    }
    default:
      return PLAIN_RESPONSES[code]?.(bytes, version).length;
  }
}
