import { X509Certificate } from "node:crypto";
import fc from "fast-check";
import { badSignature, busy, lostReply, notReady, replayedReply } from "../../../src/sim/spdm/faults.ts";
import { createSimSpdm, defaultSimVendor, importSimVendor } from "../../../src/sim/spdm/index.ts";
import { Hash, Signature } from "../../../src/spdm/algorithms.ts";
import { encodeNegotiateAlgorithms } from "../../../src/spdm/messages/algorithms.ts";
import { Capability, encodeGetCapabilities } from "../../../src/spdm/messages/capabilities.ts";
import { decodeCertificate, decodeChain, encodeGetCertificate } from "../../../src/spdm/messages/certificate.ts";
import { decodeChunkResponse, encodeChunkGet } from "../../../src/spdm/messages/chunk.ts";
import { encodeGetDigests } from "../../../src/spdm/messages/digests.ts";
import { Code, VERSIONS } from "../../../src/spdm/messages/header.ts";
import { decodeMeasurements, encodeGetMeasurements } from "../../../src/spdm/messages/measurements.ts";
import { SigningContext, verifySignature } from "../../../src/spdm/signature.ts";
import { concat, fromHex, padTo, toHex } from "../../../src/wire/bytes.ts";

const DRIVE = { serial: "S1", model: "Model A", firmware: "2.1", kind: "genuine" };
const GET_VERSION = fromHex("10840000");
const nonce = new Uint8Array(32).fill(7);

async function connect(options = {}, version = 0x12) {
  const sim = await createSimSpdm({ ...DRIVE, ...options });
  const ask = async (request) => (await sim.mctp(concat(Uint8Array.of(5), request)))?.subarray(1);
  const suite = { version, hash: Hash.sha384, signature: Signature.p384 };
  const sizes = { dataTransferSize: 4096, maxMessageSize: 0x10000 };
  const negotiation = [];
  for (const request of [
    GET_VERSION,
    encodeGetCapabilities(version, { ctExponent: 0, flags: Capability.chunking, ...sizes }),
    encodeNegotiateAlgorithms(version, { measurementSpecification: 1, otherParams: 0, baseAsym: 0x80, baseHash: 2 }),
  ]) {
    negotiation.push(request, await ask(padTo(request, 64)));
  }
  const getChain = encodeGetCertificate(version, { slot: 0, offset: 0, size: 0xffff });
  const { portion, remainder } = decodeCertificate(await ask(getChain), version);
  const chain = certificatesOf(decodeChain(portion, suite.hash).certificates);
  const signedRequest = encodeGetMeasurements(version, { operation: 0xff, nonce });
  /** Asks for signed measurements, and checks them as if `earlier` began the transcript. */
  const signed = async (earlier = []) => {
    const response = await ask(signedRequest);
    const { signature, signatureOffset, blocks } = decodeMeasurements(response, suite, { nonce });
    const start = version >= 0x12 ? negotiation : [];
    const transcript = concat(...start, ...earlier, signedRequest, response.subarray(0, signatureOffset));
    const order = verifySignature(suite, SigningContext.measurements, transcript, chain.at(-1).publicKey, signature);
    return { order, values: blocks.map(({ measurement }) => toHex(measurement)) };
  };
  return { sim, ask, chain, remainder, signed, signedRequest };
}

function certificatesOf(bytes) {
  if (bytes.length === 0) return [];
  const length = 4 + bytes[2] * 256 + bytes[3];
  return [new X509Certificate(bytes.subarray(0, length)), ...certificatesOf(bytes.subarray(length))];
}

test.each(VERSIONS)("version byte %i serves a whole chain and signs without the requests' padding", async (version) => {
  const { signed, remainder } = await connect({}, version);
  expect(remainder).toBe(0);
  expect((await signed()).order).toBe("big-endian");
  expect((await signed()).order).toBe("big-endian");
});

test("a leaf names its drive and chains to a vendor that went through JSON", async () => {
  const original = await defaultSimVendor();
  const vendor = importSimVendor(JSON.parse(JSON.stringify(original.export())));
  const [root, intermediate, leaf] = (await connect({ vendor })).chain;
  expect(root.toString()).toBe(original.rootPem);
  expect([intermediate.verify(root.publicKey), leaf.verify(intermediate.publicKey)]).toEqual([true, true]);
  expect(leaf.subject).toContain("serialNumber=S1");
  expect(leaf.raw.includes("Sideband Simulator:Model A:S1")).toBe(true);
  expect(leaf.keyUsage).toEqual(["1.3.6.1.4.1.412.274.3"]);
  expect(leaf.validTo).toContain("9999");
  for (const bad of [null, {}, { ...original.export(), intermediate: original.export().root }]) {
    expect(() => importSimVendor(bad)).toThrow("not a simulated vendor");
  }
});

test("a counterfeit differs only in its keys, and a tampered drive only in its firmware", async () => {
  const genuine = await connect();
  const counterfeit = await connect({ kind: "counterfeit" });
  const tampered = await connect({ kind: "tampered", serial: "S2" });
  expect(counterfeit.chain.map(({ subject }) => subject)).toEqual(genuine.chain.map(({ subject }) => subject));
  expect(counterfeit.chain[1].verify(genuine.chain[0].publicKey)).toBe(false);
  expect(tampered.chain[2].verify(genuine.chain[1].publicKey)).toBe(true);
  const { values } = await genuine.signed();
  const same = async (drive) => (await drive.signed()).values.map((value, at) => value === values[at]);
  expect(await same(counterfeit)).toEqual([true, true, true, true]);
  expect(await same(tampered)).toEqual([true, false, true, true]);
  genuine.sim.setFirmware("3.0");
  expect(await same(genuine)).toEqual([true, false, true, false]);
});

test("an error or another request ends the measurement transcript, but ResponseNotReady does not", async () => {
  const { sim, ask, signed } = await connect();
  const first = encodeGetMeasurements(0x12, { operation: 1 });
  for (const interrupt of [
    () => ask(encodeGetMeasurements(0x12, { operation: 9 })),
    () => ask(encodeGetDigests(0x12)),
    () => sim.faults.push(busy({ times: 1 })) && ask(first),
  ]) {
    await ask(first);
    await interrupt();
    expect((await signed()).order).toBe("big-endian");
  }
  const earlier = [first, await ask(first)];
  sim.faults.push(notReady({ times: 1 }));
  expect(toHex(await ask(first))).toBe("127f42000ae00164");
  earlier.push(first, await ask(fromHex("12ffe001")));
  expect((await signed(earlier)).order).toBe("big-endian");
});

test("faults spoil, lose and replay signed replies", async () => {
  const { sim, ask, signed, signedRequest } = await connect({ faults: [badSignature({ times: 1 })] });
  expect((await signed()).order).toBeUndefined();
  sim.faults.push(lostReply({ on: Code.GET_MEASUREMENTS, times: 1 }), replayedReply());
  expect(await ask(signedRequest)).toBeUndefined();
  expect(await ask(signedRequest)).toEqual(await ask(signedRequest));
});

test("a long response comes in chunks of the smaller transfer size", async () => {
  const sim = await createSimSpdm({ ...DRIVE, dataTransferSize: 42 });
  const ask = async (request) => (await sim.mctp(concat(Uint8Array.of(5), request))).subarray(1);
  const sizes = { dataTransferSize: 4096, maxMessageSize: 4096 };
  await ask(GET_VERSION);
  await ask(encodeGetCapabilities(0x12, { ctExponent: 0, flags: Capability.chunking, ...sizes }));
  await ask(
    encodeNegotiateAlgorithms(0x12, { measurementSpecification: 1, otherParams: 0, baseAsym: 0x80, baseHash: 2 }),
  );
  expect(toHex(await ask(encodeGetDigests(0x12)))).toBe("127f0f0001");
  const chunk = async (sequence) => decodeChunkResponse(await ask(encodeChunkGet(0x12, { handle: 1, sequence })), 0x12);
  expect(await chunk(0)).toMatchObject({ totalSize: 52, last: false, length: 42 });
  expect(await chunk(1)).toMatchObject({ last: true, length: 38 });
});

test("Security Receive pads a reply, or cuts it and loses the rest", async () => {
  const sim = await createSimSpdm({ ...DRIVE, versions: [0x12] });
  const receive = async (...fields) => toHex((await sim.securityReceive(...fields)).data);
  expect(await receive(0, 0, 12)).toBe("000000000000000200e80000");
  expect(await receive(0xe8, 0x04, 12)).toBe("200000100000000066000000");
  expect(await sim.securitySend(0xe8, 0x14, GET_VERSION)).toBe(0);
  expect(await receive(0xe8, 0x08, 12)).toBe("0c0000100100000008000000");
  expect(await receive(0xe8, 0x14, 12)).toBe("100400000001001200000000");
  await sim.securitySend(0xe8, 0x14, GET_VERSION);
  expect(await receive(0xe8, 0x14, 4)).toBe("10040000");
  expect((await sim.securityReceive(0xe8, 0x14, 12)).status).toBe(0x0c);
  expect(await sim.securitySend(0xe8, 0x15, GET_VERSION)).toBe(0x02);
});

test("any request gets a response, and a reset forgets the negotiation", async () => {
  const { sim, ask } = await connect();
  const codes = fc.constantFrom(...Object.values(Code).filter((code) => code !== Code.GET_VERSION));
  await fc.assert(
    fc.asyncProperty(codes, fc.uint8Array({ maxLength: 48 }), async (code, rest) => {
      expect([Code.ERROR, code & 0x7f]).toContain((await ask(concat(Uint8Array.of(0x12, code), rest)))[1]);
    }),
  );
  sim.reset();
  expect(toHex(await ask(encodeGetDigests(0x12)))).toBe("107f4100");
});
