import { concat } from "../../wire/bytes.ts";
import { MalformedError } from "../../wire/errors.ts";
import { Capability, hasCapability } from "../messages/capabilities.ts";
import {
  type CertificatePortion,
  certificateHeaderSize,
  decodeCertificate,
  encodeGetCertificate,
  type GetCertificate,
  MAX_SMALL_CHAIN_SIZE,
} from "../messages/certificate.ts";
import { decodeDigests, encodeGetDigests, maxDigestsLength, type SlotDigest } from "../messages/digests.ts";
import { Version } from "../messages/header.ts";
import { call, transferSize } from "./call.ts";
import { MAX_LARGE_MESSAGE_SIZE } from "./chunks.ts";
import type { Connection, Link } from "./link.ts";

/** Room for 16 certificates with ML-DSA-87, twice over. */
const MAX_LARGE_CHAIN_SIZE = 0x4_0000;
/** Enough for a chain of 64 KiB in the smallest messages that a responder may use. */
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
  const large = version >= Version.v14 && hasCapability(connection.responder.flags, Capability.largeResponses);
  const headerSize = certificateHeaderSize(large);
  let largest = Math.min(transferSize(link, connection), MAX_LARGE_MESSAGE_SIZE) - headerSize;
  let offset = 0;
  let total: number | undefined;
  while (offset !== total) {
    const firstSize = link.binding.padsToLimit ? CAUTIOUS_PORTION_SIZE : largest;
    const wanted = { slot, offset, large, size: Math.min(largest, total === undefined ? firstSize : total - offset) };
    const ask = {
      request: encodeGetCertificate(version, wanted),
      maxResponseLength: headerSize + wanted.size,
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
  if (response.large !== wanted.large) throw new MalformedError("the portion is not in the form that was asked for");
  const limit = wanted.large ? MAX_LARGE_CHAIN_SIZE : MAX_SMALL_CHAIN_SIZE;
  if (total > limit) throw new MalformedError(`a chain of ${total} bytes is over the limit of ${limit}`);
  if (total !== (knownTotal ?? total)) {
    throw new MalformedError(`the chain's length changed from ${knownTotal} to ${total}`);
  }
}
