import { generateKeyPairSync } from "node:crypto";
import { readdirSync } from "node:fs";
import { Hash, Signature } from "../../src/spdm/algorithms.ts";
import * as algorithms from "../../src/spdm/messages/algorithms.ts";
import { decodeBlocks, decodeDmtfMeasurement, dmtfBlock } from "../../src/spdm/messages/blocks.ts";
import * as capabilities from "../../src/spdm/messages/capabilities.ts";
import * as certificate from "../../src/spdm/messages/certificate.ts";
import * as challenge from "../../src/spdm/messages/challenge.ts";
import * as chunk from "../../src/spdm/messages/chunk.ts";
import * as digests from "../../src/spdm/messages/digests.ts";
import { decodeError, encodeError } from "../../src/spdm/messages/error.ts";
import { Code, Version } from "../../src/spdm/messages/header.ts";
import { requestLength, responseLength } from "../../src/spdm/messages/length.ts";
import * as measurements from "../../src/spdm/messages/measurements.ts";
import { decodeVersion, encodeGetVersion, encodeVersion } from "../../src/spdm/messages/version.ts";
import { SigningContext, signMessage, swapByteOrder, verifySignature } from "../../src/spdm/signature.ts";
import { concat, fromHex, toHex } from "../../src/wire/bytes.ts";
import { MalformedError } from "../../src/wire/errors.ts";
import { describeShared, sharedJson, sharedPath } from "../support/shared.ts";
import { negotiatedIn, signaturesIn } from "./replay.ts";

const byVersion = (encode, decode) => (bytes) => encode(bytes[0], decode(bytes, bytes[0]));
const REENCODE = {
  [Code.GET_VERSION]: encodeGetVersion,
  [Code.VERSION]: (bytes) => encodeVersion(decodeVersion(bytes)),
  [Code.GET_CAPABILITIES]: byVersion(capabilities.encodeGetCapabilities, capabilities.decodeGetCapabilities),
  [Code.CAPABILITIES]: byVersion(capabilities.encodeCapabilities, capabilities.decodeCapabilities),
  [Code.NEGOTIATE_ALGORITHMS]: byVersion(algorithms.encodeNegotiateAlgorithms, algorithms.decodeNegotiateAlgorithms),
  [Code.ALGORITHMS]: byVersion(algorithms.encodeAlgorithms, algorithms.decodeAlgorithms),
  [Code.GET_DIGESTS]: byVersion(digests.encodeGetDigests, digests.decodeGetDigests),
  [Code.DIGESTS]: (bytes, suite) => digests.encodeDigests(suite, digests.decodeDigests(bytes, suite)),
  [Code.GET_CERTIFICATE]: byVersion(certificate.encodeGetCertificate, certificate.decodeGetCertificate),
  [Code.CERTIFICATE]: byVersion(certificate.encodeCertificate, certificate.decodeCertificate),
  [Code.CHALLENGE]: byVersion(challenge.encodeChallenge, challenge.decodeChallenge),
  [Code.CHALLENGE_AUTH]: (bytes, suite, request) => {
    const asked = challenge.decodeChallenge(request, suite.version);
    return challenge.encodeChallengeAuth(suite, challenge.decodeChallengeAuth(bytes, suite, asked));
  },
  [Code.GET_MEASUREMENTS]: byVersion(measurements.encodeGetMeasurements, measurements.decodeGetMeasurements),
  [Code.MEASUREMENTS]: (bytes, suite, request) => {
    const asked = measurements.decodeGetMeasurements(request, suite.version);
    return measurements.encodeMeasurements(suite, measurements.decodeMeasurements(bytes, suite, asked));
  },
  [Code.CHUNK_GET]: byVersion(chunk.encodeChunkGet, chunk.decodeChunkGet),
  [Code.CHUNK_RESPONSE]: byVersion(chunk.encodeChunkResponse, chunk.decodeChunkResponse),
  [Code.ERROR]: byVersion(encodeError, decodeError),
};

describeShared("DMTF's recorded conversations", () => {
  const names = readdirSync(sharedPath("conversations")).filter((name) => name.endsWith(".json"));
  const load = (name) => {
    const { binding, exchanges } = sharedJson("conversations", name);
    const isPlain = (exchange) => (binding === "mctp" ? exchange.request.startsWith("05") : exchange.spsp >> 2 === 5);
    const message = (hex) => fromHex(hex).subarray(binding === "mctp" ? 1 : 0);
    return exchanges
      .filter(isPlain)
      .map((each) => ({ request: message(each.request), response: message(each.response) }));
  };

  test.each(names)("every message of %s has its exact length under padding, and encodes back", (name) => {
    const exchanges = load(name);
    const suite = negotiatedIn(exchanges);
    const padded = (bytes) => concat(bytes, new Uint8Array(7).fill(0xa5));
    const known = exchanges.filter(({ request }) => request[1] in REENCODE);
    const ours = known.map(({ request, response }) => [
      requestLength(padded(request)),
      responseLength(padded(response), request, suite),
      toHex(REENCODE[request[1]](padded(request))),
      toHex(REENCODE[response[1]](padded(response), suite, request)),
    ]);
    expect(known.length).toBeGreaterThan(3);
    expect(ours).toEqual(known.map(({ request: q, response: r }) => [q.length, r.length, toHex(q), toHex(r)]));
  });

  test.each(names.filter((name) => !/session|chunked/.test(name)))("the signatures of %s hold", (name) => {
    expect(new Set(signaturesIn(load(name)).map(({ holds }) => holds))).toEqual(new Set([true]));
  });

  test("a response that lacks its last byte is malformed", () => {
    const exchanges = load("mctp-1.4-p384.json");
    for (const { request, response } of exchanges) {
      expect(() => responseLength(response.subarray(0, -1), request, negotiatedIn(exchanges))).toThrow(MalformedError);
    }
  });
});

describe("measurements", () => {
  const suite = { version: Version.v12, hash: Hash.sha256, signature: Signature.p256 };
  const value = { type: 7, raw: true, value: fromHex("0102") };

  test("a responder that cannot sign has no signature taken from its reply", () => {
    const nonce = new Uint8Array(32);
    const reply = measurements.encodeMeasurements(suite, { blocks: [dmtfBlock(1, value)], nonce });
    const unsigned = { ...suite, capabilities: capabilities.Capability.unsignedMeasurements };
    const decoded = measurements.decodeMeasurements(concat(reply, new Uint8Array(64)), unsigned, { nonce });
    expect([decoded.length, decoded.signature.length]).toEqual([reply.length, 0]);
    expect(decodeDmtfMeasurement(decoded.blocks[0])).toEqual(value);
  });

  test("bytes that no block or value accounts for are refused", () => {
    expect(() => decodeBlocks(fromHex("01010100aa ff"), 1)).toThrow(/after its 1 blocks/);
    const block = { index: 1, specification: 1, measurement: fromHex("010100aa ff") };
    expect(() => decodeDmtfMeasurement(block)).toThrow(/after its value/);
  });
});

describe("signatures", () => {
  const { privateKey, publicKey } = generateKeyPairSync("ec", { namedCurve: "prime256v1" });
  const transcript = fromHex("10840000");
  const suiteAt = (version) => ({ version, hash: Hash.sha256, signature: Signature.p256 });
  const { challenge: purpose, measurements: otherPurpose } = SigningContext;

  test.each([
    [Version.v10, "little-endian"],
    [Version.v11, "little-endian"],
    [Version.v12, undefined],
    [Version.v14, undefined],
  ])("at version byte %i a reversed signature is found %s", (version, order) => {
    const signature = signMessage(suiteAt(version), purpose, transcript, privateKey);
    const reversed = swapByteOrder(Signature.p256, signature);
    expect(toHex(reversed.subarray(0, 32))).toBe(toHex(signature.slice(0, 32).reverse()));
    expect(verifySignature(suiteAt(version), purpose, transcript, publicKey, signature)).toBe("big-endian");
    expect(verifySignature(suiteAt(version), purpose, transcript, publicKey, reversed)).toBe(order);
  });

  test("a signature for another purpose or version does not hold", () => {
    const signature = signMessage(suiteAt(Version.v12), purpose, transcript, privateKey);
    expect(verifySignature(suiteAt(Version.v12), otherPurpose, transcript, publicKey, signature)).toBeUndefined();
    expect(verifySignature(suiteAt(Version.v13), purpose, transcript, publicKey, signature)).toBeUndefined();
  });

  test("a key on another curve of the same size does not count", () => {
    const other = generateKeyPairSync("ec", { namedCurve: "secp256k1" });
    const signature = signMessage(suiteAt(Version.v12), purpose, transcript, other.privateKey);
    expect(verifySignature(suiteAt(Version.v12), purpose, transcript, other.publicKey, signature)).toBeUndefined();
  });
});
