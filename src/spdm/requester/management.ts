import { concat, NO_BYTES } from "../../wire/bytes.ts";
import { MalformedError } from "../../wire/errors.ts";
import { DEVICE_CLASS_IDENTIFIER, decodeEndpointInfo, encodeGetEndpointInfo } from "../messages/endpoint-info.ts";
import {
  decodeLogPortion,
  encodeGetLogPortion,
  LOG_HEADER_SIZE,
  LOG_PORTION_HEADER_SIZE,
  logLength,
} from "../messages/extension-log.ts";
import { NONCE_SIZE } from "../messages/header.ts";
import {
  decodeKeyPairInfo,
  encodeGetKeyPairInfo,
  type KeyPairInfo,
  MAX_KEY_PAIR_INFO_LENGTH,
} from "../messages/key-pair-info.ts";
import { call, transferSize } from "./call.ts";
import { MAX_LARGE_MESSAGE_SIZE } from "./chunks.ts";
import type { Connection, Link } from "./link.ts";

const MAX_LOG_SIZE = 0x10_0000;
const MAX_LOG_PORTIONS = 4096;

/** The log as long as its header first said: it may grow while it is read. */
export async function getExtensionLog(link: Link, connection: Connection): Promise<Uint8Array> {
  const { version } = connection;
  const largest = Math.min(transferSize(link, connection), MAX_LARGE_MESSAGE_SIZE) - LOG_PORTION_HEADER_SIZE;
  const tooLong = (limit: string) =>
    new MalformedError(`${link.binding.label}: the extension log takes more than ${limit}`);
  let log = NO_BYTES;
  let total: number | undefined;
  for (let portions = 0; total === undefined || log.length < total; portions++) {
    if (portions === MAX_LOG_PORTIONS) throw tooLong(`${MAX_LOG_PORTIONS} portions`);
    const size = Math.min(largest, (total ?? largest + log.length) - log.length);
    const request = encodeGetLogPortion(version, { offset: log.length, size });
    const { portion } = await call(
      link,
      connection,
      { request, maxResponseLength: LOG_PORTION_HEADER_SIZE + size },
      (bytes) => {
        const response = decodeLogPortion(bytes, version);
        if (response.portion.length > 0 && response.portion.length <= size) return response;
        throw new MalformedError(`the portion has ${response.portion.length} bytes, where 1 to ${size} were asked for`);
      },
    );
    log = concat(log, portion);
    if (log.length >= LOG_HEADER_SIZE) total = logLength(log);
    if ((total ?? 0) > MAX_LOG_SIZE) throw tooLong(`${MAX_LOG_SIZE} bytes`);
  }
  return log.subarray(0, total);
}

export interface EndpointInfoReply {
  info: Uint8Array;
  /** What the signature covers, after the negotiation. */
  signedPart: Uint8Array;
  /** Unchecked. Empty unless a slot was named. */
  signature: Uint8Array;
}

export function getEndpointInfo(link: Link, connection: Connection, signingSlot?: number): Promise<EndpointInfoReply> {
  const nonce = signingSlot === undefined ? undefined : link.random(NONCE_SIZE);
  const fields = { subcode: DEVICE_CLASS_IDENTIFIER, slot: signingSlot ?? 0, nonce };
  const request = encodeGetEndpointInfo(connection.version, fields);
  return call(link, connection, { request, maxResponseLength: MAX_LARGE_MESSAGE_SIZE }, (bytes) => {
    const response = decodeEndpointInfo(bytes, connection, fields);
    if (nonce && response.slot !== fields.slot)
      throw new MalformedError(`it is for slot ${response.slot}, not ${fields.slot}`);
    return { ...response, signedPart: concat(request, bytes.subarray(0, response.signatureOffset)) };
  });
}

export async function getKeyPairs(link: Link, connection: Connection): Promise<KeyPairInfo[]> {
  const pairs: KeyPairInfo[] = [];
  for (let id = 1; id <= (pairs[0]?.total ?? 1); id++) {
    const ask = { request: encodeGetKeyPairInfo(connection.version, id), maxResponseLength: MAX_KEY_PAIR_INFO_LENGTH };
    const pair = await call(link, connection, ask, (bytes) => {
      const response = decodeKeyPairInfo(bytes, connection.version);
      if (response.id !== id) throw new MalformedError(`it describes key pair ${response.id}, not ${id}`);
      return response;
    });
    pairs.push(pair);
  }
  return pairs;
}
