import { X509Certificate } from "node:crypto";
import { HASH_ALGORITHMS, SIGNATURE_ALGORITHMS, selected } from "../../src/spdm/algorithms.ts";
import { decodeAlgorithms, decodeNegotiateAlgorithms, isMultiKey } from "../../src/spdm/messages/algorithms.ts";
import { decodeCapabilities } from "../../src/spdm/messages/capabilities.ts";
import { decodeCertificate, decodeChain, decodeGetCertificate } from "../../src/spdm/messages/certificate.ts";
import { decodeChallenge, decodeChallengeAuth } from "../../src/spdm/messages/challenge.ts";
import { Code, Version } from "../../src/spdm/messages/header.ts";
import { decodeGetMeasurements, decodeMeasurements } from "../../src/spdm/messages/measurements.ts";
import { SigningContext, verifySignature } from "../../src/spdm/signature.ts";
import { concat } from "../../src/wire/bytes.ts";

export function negotiatedIn([, capabilities, algorithms]) {
  const version = algorithms.request[0];
  const { flags } = decodeCapabilities(capabilities.response, version);
  const { baseAsym, baseHash } = decodeAlgorithms(algorithms.response, version);
  return {
    version,
    hash: selected(HASH_ALGORITHMS, baseHash),
    signature: selected(SIGNATURE_ALGORITHMS, baseAsym),
    capabilities: flags,
    multiKey: isMultiKey(version, flags, decodeNegotiateAlgorithms(algorithms.request, version)),
  };
}

function leafKey(chain, hash) {
  let rest = decodeChain(chain, hash).certificates;
  for (;;) {
    const length = 4 + rest[2] * 0x100 + rest[3];
    if (length === rest.length) return new X509Certificate(rest).publicKey;
    rest = rest.subarray(length);
  }
}

/** Checks each signature of a well-formed conversation, apart from the judge: what it covers, and whether it holds. */
export function signaturesIn(exchanges) {
  const negotiated = negotiatedIn(exchanges);
  const { version } = negotiated;
  const start = exchanges.slice(0, 3).flatMap(({ request, response }) => [request, response]);
  const chains = new Map();
  const found = [];
  let [identity, measured, indices] = [[], [], []];
  const check = (context, before, { request, response }, slot, { signatureOffset, signature }) => {
    const transcript = concat(...before, request, response.subarray(0, signatureOffset));
    const key = leafKey(concat(...chains.get(slot)), negotiated.hash);
    return verifySignature(negotiated, context, transcript, key, signature) !== undefined;
  };
  for (const exchange of exchanges.slice(3)) {
    const { request, response } = exchange;
    if (response[1] !== Code.MEASUREMENTS) [measured, indices] = [[], []];
    if (response[1] === Code.DIGESTS || response[1] === Code.CERTIFICATE) identity.push(request, response);
    if (response[1] === Code.CERTIFICATE) {
      const { slot, offset } = decodeGetCertificate(request, version);
      chains.set(slot, [...(offset === 0 ? [] : chains.get(slot)), decodeCertificate(response, version).portion]);
    } else if (response[1] === Code.CHALLENGE_AUTH) {
      const asked = decodeChallenge(request, version);
      const reply = decodeChallengeAuth(response, negotiated, asked);
      found.push({ holds: check(SigningContext.challenge, [...start, ...identity], exchange, asked.slot, reply) });
      identity = [];
    } else if (response[1] === Code.MEASUREMENTS) {
      const asked = decodeGetMeasurements(request, version);
      const reply = decodeMeasurements(response, negotiated, asked);
      indices.push(...reply.blocks.map(({ index }) => index));
      if (asked.nonce) {
        const before = [...(version >= Version.v12 ? start : []), ...measured];
        const holds = check(SigningContext.measurements, before, exchange, asked.slot, reply);
        found.push({ holds, indices, nonce: asked.nonce });
        [measured, indices] = [[], []];
      } else measured.push(request, response);
    }
  }
  return found;
}
