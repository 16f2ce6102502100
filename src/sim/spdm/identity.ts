import { digest } from "../../spdm/algorithms.ts";
import { encodeBlocks } from "../../spdm/messages/blocks.ts";
import { CERTIFICATE_HEADER_SIZE, decodeGetCertificate, encodeCertificate } from "../../spdm/messages/certificate.ts";
import { decodeChallenge, encodeChallengeAuth, SummaryType } from "../../spdm/messages/challenge.ts";
import { encodeDigests } from "../../spdm/messages/digests.ts";
import { ErrorCode } from "../../spdm/messages/error.ts";
import { NONCE_SIZE } from "../../spdm/messages/header.ts";
import { SigningContext } from "../../spdm/signature.ts";
import { concat, NO_BYTES } from "../../wire/bytes.ts";
import type { Handler } from "./connection.ts";
import { measure } from "./device.ts";

export const getDigests: Handler = (connection, request) => {
  const { chains, hash } = connection.device;
  const slots = [...chains].map(([slot, chain]) => ({ slot, digest: digest(hash, chain) }));
  const response = encodeDigests(connection.negotiated, { slots });
  connection.identityLog = [request, response];
  return response;
};

export const getCertificate: Handler = (connection, request) => {
  const { device, version } = connection;
  const { slot, offset, size, large, sizeOnly } = decodeGetCertificate(request, version);
  const chain = device.chains.get(slot);
  if (!chain || large || (!sizeOnly && (size === 0 || offset >= chain.length))) return ErrorCode.InvalidRequest;
  const most = Math.min(size, device.portionSize, connection.responseSize - CERTIFICATE_HEADER_SIZE);
  const rest = sizeOnly ? chain : chain.subarray(offset);
  const portion = rest.subarray(0, sizeOnly ? 0 : most);
  const response = encodeCertificate(version, { slot, portion, remainder: rest.length - portion.length });
  connection.identityLog.push(request, response);
  return response;
};

export const challenge: Handler = (connection, request) => {
  const { device, version } = connection;
  if (!device.challenge) return ErrorCode.UnsupportedRequest;
  const { slot, summaryType, context } = decodeChallenge(request, version);
  const chain = device.chains.get(slot);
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
