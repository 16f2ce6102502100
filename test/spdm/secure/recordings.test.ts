import { readdirSync } from "node:fs";
import { leafKeyOf, preludeOf } from "../../../src/attest/secure.ts";
import { certificatesIn } from "../../../src/attest/x509/pem.ts";
import { readCapture } from "../../../src/mctp/capture.ts";
import { HASH_ALGORITHMS, SIGNATURE_ALGORITHMS, selected, selectedSignature } from "../../../src/spdm/algorithms.ts";
import { resolveTransfers } from "../../../src/spdm/conversation/transfers.ts";
import { decodeAlgorithms, decodeNegotiateAlgorithms, isMultiKey } from "../../../src/spdm/messages/algorithms.ts";
import { Capability, decodeCapabilities, decodeGetCapabilities } from "../../../src/spdm/messages/capabilities.ts";
import { decodeCertificate, decodeGetCertificate } from "../../../src/spdm/messages/certificate.ts";
import { decodeFinish, decodeFinishResponse } from "../../../src/spdm/messages/finish.ts";
import { Code } from "../../../src/spdm/messages/header.ts";
import { decodeKeyExchange, decodeKeyExchangeResponse, sessionIdOf } from "../../../src/spdm/messages/key-exchange.ts";
import { KeyOperation } from "../../../src/spdm/messages/upkeep.ts";
import { KeyExchange, TableType } from "../../../src/spdm/secure/algorithms.ts";
import { FRAMING } from "../../../src/spdm/secure/framing.ts";
import { HandshakeKeys, HandshakeTranscript } from "../../../src/spdm/secure/handshake.ts";
import { requesterChain } from "../../../src/spdm/secure/mutual.ts";
import { secureSuiteOf } from "../../../src/spdm/secure/offer.ts";
import { decodeVersionOffer, decodeVersionSelection } from "../../../src/spdm/secure/opaque.ts";
import { concat, fromHex } from "../../../src/wire/bytes.ts";
import { describeShared, sharedBytes, sharedJson, sharedPath } from "../../support/shared.ts";

function suiteIn([, capabilities, algorithms]) {
  const version = algorithms.request[0];
  const responder = decodeCapabilities(capabilities.response, version);
  const selection = decodeAlgorithms(algorithms.response, version);
  const connection = {
    version,
    responder,
    tables: selection.tables,
    hash: selected(HASH_ALGORITHMS, selection.baseHash),
    signature: selectedSignature(version, selection),
    multiKey: isMultiKey(version, responder.flags, decodeNegotiateAlgorithms(algorithms.request, version)),
  };
  const handshakeInClear =
    (decodeGetCapabilities(capabilities.request, version).flags & Capability.handshakeInTheClear) !== 0;
  const mask = selection.tables.find(({ type }) => type === TableType.requesterSignature)?.supported;
  return {
    ...secureSuiteOf("recording", connection, { handshakeInClear }),
    requesterSignature: mask ? selected(SIGNATURE_ALGORITHMS, mask) : undefined,
  };
}

function chainIn(exchanges, wanted, version) {
  let portions = [];
  for (const { request, response } of exchanges.filter(({ response }) => response[1] === Code.CERTIFICATE)) {
    const { slot, offset } = decodeGetCertificate(request, version);
    if (slot === wanted) portions = [...(offset === 0 ? [] : portions), decodeCertificate(response, version).portion];
  }
  return concat(...portions);
}

/** Follows the first KEY_EXCHANGE up to the responder's signature, and checks that. */
function keyExchangeIn(exchanges) {
  const suite = suiteIn(exchanges);
  const at = exchanges.findIndex(({ request, secured }) => !secured && request[1] === Code.KEY_EXCHANGE);
  const { request, response } = exchanges[at];
  const asked = decodeKeyExchange(request, suite);
  const answer = decodeKeyExchangeResponse(response, suite, asked);
  expect([asked.length, answer.length]).toEqual([request.length, response.length]);
  expect(decodeVersionOffer(asked.opaque, suite.version)).toContain(
    decodeVersionSelection(answer.opaque, suite.version),
  );

  const chain = chainIn(exchanges.slice(0, at), asked.slot, suite.version);
  const transcript = new HandshakeTranscript(suite, preludeOf(exchanges, chain));
  transcript.add(request, response.subarray(0, answer.signatureOffset));
  expect(transcript.isSignedBy("responder", leafKeyOf(chain, suite.hash), answer.signature)).toBe(true);
  transcript.add(answer.signature);
  return { suite, transcript, asked, answer, rest: exchanges.slice(at + 1) };
}

/** Checks the handshake, and returns the request and response codes of every exchange after it. */
function follow(name, { sequenceOrder = "little-endian", damageSecret = false } = {}) {
  const recording = sharedJson("conversations", name);
  const skip = recording.binding === "mctp" ? 1 : 0;
  const exchanges = recording.exchanges.map(({ request, response, spsp }) => ({
    request: fromHex(request).subarray(skip),
    response: fromHex(response).subarray(skip),
    secured: skip ? request.startsWith("06") : spsp >> 2 === 6,
  }));
  const { suite, transcript, asked, answer, rest } = keyExchangeIn(exchanges);
  const sharedSecret = fromHex(recording.dheSecret);
  if (damageSecret) sharedSecret[0] ^= 1;
  const keys = new HandshakeKeys(transcript, { sharedSecret, sessionId: sessionIdOf(asked, answer), sequenceOrder });
  const verify = (side, verifyData) => {
    if (!keys.isVerifiedBy(side, verifyData)) throw new Error(`the ${side}'s verify data is wrong`);
    transcript.add(verifyData);
  };
  if (!suite.handshakeInClear) verify("responder", answer.verifyData);

  const { open } = FRAMING[recording.binding];
  const [last, ...inside] = rest;
  expect(last.secured).toBe(!suite.handshakeInClear);
  const finish = decodeFinish(last.secured ? open(keys.streams.request, last.request) : last.request, suite);
  expect(finish.signature.length > 0).toBe(name.includes("mutual"));
  if (finish.signature.length > 0) {
    const file = sharedBytes("conversations", name.replace(".json", ".requester-chain.der"));
    const chain = requesterChain(certificatesIn(file, 8), suite.hash);
    transcript.addChain(chain);
    transcript.add(finish.head);
    expect(transcript.isSignedBy("requester", leafKeyOf(chain, suite.hash), finish.signature)).toBe(true);
    transcript.add(finish.signature);
  } else transcript.add(finish.head);
  verify("requester", finish.verifyData);
  const finished = decodeFinishResponse(
    last.secured ? open(keys.streams.response, last.response) : last.response,
    suite,
  );
  transcript.add(finished.head);
  if (suite.handshakeInClear) verify("responder", finished.verifyData);

  const streams = keys.dataStreams();
  return inside.map((exchange) => {
    const [, code, operation] = open(streams.request, exchange.request);
    if (code === Code.KEY_UPDATE && operation !== KeyOperation.verifyNewKey)
      streams.request = streams.request.updated();
    if (code === Code.KEY_UPDATE && operation === KeyOperation.updateAllKeys)
      streams.response = streams.response.updated();
    return [code, open(streams.response, exchange.response)[1]];
  });
}

describeShared("secure channels between DMTF's requester and responder", () => {
  const names = readdirSync(sharedPath("conversations")).filter((name) => /^session-.*\.json$/.test(name));

  test("all eight are there", () => expect(names).toHaveLength(8));

  test.each(names)("the signatures and finish values of %s hold, and every message opens", (name) => {
    const codes = follow(name);
    for (const [request, response] of codes) expect(response).toBe(request - 0x80);
    expect(codes.map(([request]) => request)).toContain(Code.GET_MEASUREMENTS);
    expect(codes.some(([request]) => request === Code.KEY_UPDATE)).toBe(name.includes("key-update"));
    expect(codes.at(-1)).toEqual([Code.END_SESSION, Code.END_SESSION_ACK]);
  });

  test("another secret fails the finish value", () => {
    expect(() => follow("session-mctp-1.2-aes256.json", { damageSecret: true })).toThrow("verify data is wrong");
  });

  test("big-endian sequence numbers do not open them", () => {
    expect(() => follow("session-mctp-1.1-aes256.json", { sequenceOrder: "big-endian" })).toThrow("authentication");
  });

  test("the ML-KEM-768 key exchange of a capture has our layout, a usable key and a good ML-DSA signature", async () => {
    const capture = sharedBytes("attestation", "captures", "spdm14-mldsa65-mlkem768-session.pcap");
    const messages = [...readCapture(capture)].map(({ message }) => message);
    const clear = messages
      .slice(
        0,
        messages.findIndex(([type]) => type === 6),
      )
      .map((message) => message.subarray(1));
    const pairs = clear.flatMap((request, at) => (at % 2 === 0 ? [{ request, response: clear[at + 1] }] : []));
    const { suite, asked } = keyExchangeIn(resolveTransfers(pairs));
    expect(suite.keyExchange).toBe(KeyExchange.mlKem768);
    expect((await suite.keyExchange.load()).answer(asked.exchangeData).answer).toHaveLength(1088);
  });
});
