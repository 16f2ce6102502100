import { concat } from "../../wire/bytes.ts";
import { MalformedError } from "../../wire/errors.ts";
import {
  CERTIFICATE_HEADER_SIZE,
  type CertificatePortion,
  decodeCertificate,
  encodeGetCertificate,
  type GetCertificate,
} from "../messages/certificate.ts";
import { decodeDigests, encodeGetDigests, maxDigestsLength, type SlotDigest } from "../messages/digests.ts";
import { call, transferSize } from "./call.ts";
import type { Connection, Link } from "./link.ts";

const MAX_CHAIN_SIZE = 0xffff;
/** Enough for the longest chain in the smallest messages that a responder may use. */
const MAX_PORTIONS = 2048;
/** Shorter than nearly every chain, so that none of a first portion of this size is padding. */
const CAUTIOUS_PORTION_SIZE = 768;

/** The provisioned slots. */
export async function getDigests(link: Link, connection: Connection): Promise<SlotDigest[]> {
  const ask = { request: encodeGetDigests(connection.version), maxResponseLength: maxDigestsLength(connection) };
  return (await call(link, connection, ask, (bytes) => decodeDigests(bytes, connection))).slots;
}

/** A slot's chain in SPDM's container, unchecked. */
export async function getChain(link: Link, connection: Connection, slot: number): Promise<Uint8Array> {
  const { version } = connection;
  const portions: Uint8Array[] = [];
  let largest = Math.min(transferSize(link, connection) - CERTIFICATE_HEADER_SIZE, MAX_CHAIN_SIZE);
  let offset = 0;
  let total: number | undefined;
  while (offset !== total) {
    const firstSize = link.binding.padsToLimit ? CAUTIOUS_PORTION_SIZE : largest;
    const wanted = { slot, offset, size: Math.min(largest, total === undefined ? firstSize : total - offset) };
    const ask = {
      request: encodeGetCertificate(version, wanted),
      maxResponseLength: CERTIFICATE_HEADER_SIZE + wanted.size,
      likelyFull: total !== undefined,
    };
    const { portion, remainder } = await call(link, connection, ask, (bytes) => {
      const response = decodeCertificate(bytes, version);
      checkPortion(response, wanted, total);
      if (response.remainder > 0 && portions.length + 1 === MAX_PORTIONS) {
        throw new MalformedError(`the chain takes more than ${MAX_PORTIONS} portions`);
      }
      return response;
    });
    // A short portion shows the responder's own limit.
    if (portion.length < wanted.size) largest = portion.length;
    portions.push(portion);
    offset += portion.length;
    total = offset + remainder;
  }
  return concat(...portions);
}

function checkPortion(response: CertificatePortion, wanted: GetCertificate, knownTotal: number | undefined): void {
  const { slot, portion, remainder } = response;
  const total = wanted.offset + portion.length + remainder;
  if (slot !== wanted.slot) throw new MalformedError(`the portion is of slot ${slot}, not ${wanted.slot}`);
  if (portion.length === 0 || portion.length > wanted.size) {
    throw new MalformedError(`the portion has ${portion.length} bytes, where 1 to ${wanted.size} were asked for`);
  }
  if (total > MAX_CHAIN_SIZE)
    throw new MalformedError(`a chain of ${total} bytes is over the limit of ${MAX_CHAIN_SIZE}`);
  if (total !== (knownTotal ?? total)) {
    throw new MalformedError(`the chain's length changed from ${knownTotal} to ${total}`);
  }
}
