import { digest } from "../../spdm/algorithms.ts";
import { encodeBlocks } from "../../spdm/messages/blocks.ts";
import { Capability } from "../../spdm/messages/capabilities.ts";
import {
  certificateHeaderSize,
  decodeGetCertificate,
  encodeCertificate,
  MAX_SMALL_CHAIN_SIZE,
} from "../../spdm/messages/certificate.ts";
import {
  CHALLENGE_PROVISIONED_KEY,
  decodeChallenge,
  encodeChallengeAuth,
  SummaryType,
} from "../../spdm/messages/challenge.ts";
import { encodeDigests } from "../../spdm/messages/digests.ts";
import { ErrorCode, encodeError } from "../../spdm/messages/error.ts";
import { NONCE_SIZE, PROVISIONED_KEY_SLOT, Version } from "../../spdm/messages/header.ts";
import { SigningContext } from "../../spdm/signature.ts";
import { concat, NO_BYTES } from "../../wire/bytes.ts";
import { Writer } from "../../wire/writer.ts";
import type { Handler } from "./connection.ts";
import { credentialOf, type Device, measure } from "./device.ts";

export function identityFlags({ identity, largeChains }: Device, version: number): number {
  if (identity === "provisioned-key") return version >= Version.v11 ? Capability.provisionedKey : 0;
  return (
    Capability.certificates |
    (identity === "alias" && version >= Version.v12 ? Capability.aliasCertificates : 0) |
    (largeChains && version >= Version.v14 ? Capability.largeResponses : 0)
  );
}

export const getDigests: Handler = (connection, request) => {
  const { chains, hash, identity } = connection.device;
  if (identity === "provisioned-key") return ErrorCode.UnsupportedRequest;
  const slots = [...chains]
    .map(([slot, chain]) => ({ slot, digest: digest(hash, chain) }))
    .sort((a, b) => a.slot - b.slot);
  const response = encodeDigests(connection.negotiated, { slots });
  connection.identityLog = [request, response];
  return response;
};

export const getCertificate: Handler = (connection, request) => {
  const { device, version } = connection;
  if (device.identity === "provisioned-key") return ErrorCode.UnsupportedRequest;
  const { slot, offset, size, large, sizeOnly } = decodeGetCertificate(request, version);
  const chain = device.chains.get(slot);
  if (!chain || (large && !device.largeChains) || (!sizeOnly && (size === 0 || offset >= chain.length)))
    return ErrorCode.InvalidRequest;
  if (!large && chain.length > MAX_SMALL_CHAIN_SIZE) {
    return encodeError(version, {
      errorCode: ErrorCode.DataTooLarge,
      extended: new Writer().u32(chain.length).finish(),
    });
  }
  const most = Math.min(size, device.portionSize, connection.responseSize - certificateHeaderSize(large));
  const rest = sizeOnly ? chain : chain.subarray(offset);
  const portion = rest.subarray(0, sizeOnly ? 0 : most);
  const response = encodeCertificate(version, { slot, large, portion, remainder: rest.length - portion.length });
  connection.identityLog.push(request, response);
  return response;
};

export const challenge: Handler = (connection, request) => {
  const { device, version } = connection;
  if (!device.challenge) return ErrorCode.UnsupportedRequest;
  const { slot, summaryType, context } = decodeChallenge(request, version);
  const chain =
    slot === CHALLENGE_PROVISIONED_KEY ? credentialOf(device, PROVISIONED_KEY_SLOT) : device.chains.get(slot);
  const summarise = summaryType !== SummaryType.none;
  const knownSummary = Object.values<number>(SummaryType).includes(summaryType);
  if (!chain || !knownSummary || (summarise && !connection.measurementsNegotiated)) return ErrorCode.InvalidRequest;
  const response = encodeChallengeAuth(connection.negotiated, {
    slot,
    slotMask: [...device.chains.keys()].reduce((mask, each) => mask | (1 << each), 0),
    chainDigest: digest(device.hash, chain),
    nonce: device.random(NONCE_SIZE),
    // Every measurement is part of the trusted computing base, so both summaries are the same.
    summary: summarise ? digest(device.hash, encodeBlocks(measure(device))) : NO_BYTES,
    context,
  });
  const transcript = [...connection.negotiation, ...connection.identityLog, request, response];
  connection.identityLog = [];
  connection.authenticated = true;
  return concat(response, connection.sign(SigningContext.challenge, transcript));
};
