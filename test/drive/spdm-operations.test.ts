import { generateKeyPairSync, verify, X509Certificate } from "node:crypto";
import { ed448 } from "@noble/curves/ed448.js";
import { trustStoreOf } from "../../src/attest/trust-store.ts";
import { sequenceMembers, splitDer } from "../../src/attest/x509/der.ts";
import { toPem } from "../../src/attest/x509/pem.ts";
import { attestDrive } from "../../src/drive/attest.ts";
import { spdmOperations } from "../../src/drive/operations/spdm/index.ts";
import { parseArguments } from "../../src/drive/parameters.ts";
import { perform } from "../../src/drive/perform.ts";
import { busy, lostReply, notReady, refusal } from "../../src/sim/spdm/faults.ts";
import { createSimVendor, importSimVendor } from "../../src/sim/spdm/vendor.ts";
import { digest, Hash, Signature } from "../../src/spdm/algorithms.ts";
import { decodeCertificate, decodeChain } from "../../src/spdm/messages/certificate.ts";
import {
  decodeDeviceClasses,
  decodeEndpointInfo,
  decodeGetEndpointInfo,
} from "../../src/spdm/messages/endpoint-info.ts";
import { ErrorCode } from "../../src/spdm/messages/error.ts";
import { decodeLog, decodeLogPortion, encodeLog } from "../../src/spdm/messages/extension-log.ts";
import { Code, Version } from "../../src/spdm/messages/header.ts";
import { importPublicKey } from "../../src/spdm/public-key.ts";
import { SigningContext, signMessage, verifySignature } from "../../src/spdm/signature.ts";
import { concat, fromHex, toHex } from "../../src/wire/bytes.ts";
import { ca, extension, issue } from "../attest/pki.ts";
import { recorded } from "../attest/recorded.ts";
import { negotiatedIn } from "../spdm/replay.ts";
import { describeShared } from "../support/shared.ts";
import { operate, simulated } from "../support/sim.ts";

const owner = await createSimVendor();
const named = (name) => spdmOperations.find((operation) => operation.name === `spdm ${name}`);
const codes = ({ reasons }) => reasons.map(({ code }) => code);
const flipLast = (bytes) => bytes.map((byte, at) => (at === bytes.length - 1 ? byte ^ 1 : byte));
const changing = (code, change) => ({
  layer: "message",
  respond: (request, next) => (request[1] === code ? change(next(request)) : next(request)),
});

async function setUp(spdm = {}, vendor = undefined) {
  const rig = await simulated({ spdm, vendor });
  const responder = await rig.sim.spdm();
  const seen = [];
  responder.faults.unshift({
    layer: "message",
    respond(request, next) {
      seen.push(request[1]);
      return next(request);
    },
  });
  return {
    ...rig,
    responder,
    seen,
    writes: () => seen.filter((code) => code === Code.SET_CERTIFICATE).length,
    run: (name, flags) => operate(rig, named(name), flags),
    attest: async (options) => (await rig.clock.run(attestDrive(rig.drive, { trust: rig.trust, ...options }))).verdict,
  };
}

describe("signature algorithms", () => {
  test.each([
    ["mldsa44", "sha256"],
    ["mldsa65", "sha3_384"],
    ["mldsa87", "sha512"],
    ["ed25519", "sha3_256"],
    ["ed448", "sha3_512"],
  ])("a drive with %s and %s is authentic until a signature changes", async (scheme, hashName) => {
    const [signature, hash] = [Signature[scheme], Hash[hashName]];
    const vendor = importSimVendor((await createSimVendor({ signature, hash })).export());
    const { attest, responder } = await setUp({ largeChains: true, challenge: false }, vendor);
    expect(await attest()).toMatchObject({
      verdict: "authentic",
      algorithms: { signature: signature.name, hash: hash.name },
    });
    responder.faults.push(changing(Code.GET_MEASUREMENTS, flipLast));
    expect(codes(await attest())).toEqual(["bad-signature"]);
  });

  test.each([
    ["mldsa44", Version.v13],
    ["ed25519", Version.v11],
  ])("%s is not offered before the version that brought it", async (scheme, version) => {
    const { attest } = await setUp({ signature: Signature[scheme], versions: [version] });
    expect(await attest()).toMatchObject({ verdict: "unknown", reasons: [{ code: "spdm-no-common-algorithm" }] });
  });

  test("Ed448 takes the purpose as its context string, and Ed25519 takes none", () => {
    const [transcript, purpose] = [Uint8Array.of(1, 2, 3), SigningContext.measurements];
    const prefix = Buffer.from(`${"dmtf-spdm-v1.2.*".repeat(4)}\0\0\0\0\0\0responder-measurements signing`);
    const data = concat(prefix, digest(Hash.sha3_256, transcript));
    const signed = (type) => {
      const { privateKey, publicKey } = generateKeyPairSync(type);
      const suite = { version: Version.v12, hash: Hash.sha3_256, signature: Signature[type] };
      const signature = signMessage(suite, purpose, transcript, privateKey);
      const raw = Buffer.from(publicKey.export({ format: "jwk" }).x, "base64url");
      return { signature, raw, holdsPlainly: verify(null, data, publicKey, signature) };
    };
    expect(signed("ed25519").holdsPlainly).toBe(true);
    const { signature, raw, holdsPlainly } = signed("ed448");
    expect(holdsPlainly).toBe(false);
    expect(ed448.verify(signature, data, raw, { context: Buffer.from(purpose) })).toBe(true);
  });
});

describe("responders as they really are", () => {
  test.each([
    [Version.v10, { verdict: "authentic", warnings: [{ code: "little-endian-signature" }] }],
    [Version.v11, { verdict: "authentic", warnings: [{ code: "little-endian-signature" }] }],
    [Version.v12, { verdict: "untrusted", measurements: [] }],
  ])("little-endian signatures pass only before 1.2 (version byte %i)", async (version, verdict) => {
    const { attest } = await setUp({ versions: [version], littleEndianSignatures: true });
    expect(await attest()).toMatchObject(verdict);
  });

  test("a chain without its root passes only under a stored one", async () => {
    const { attest } = await setUp({ rootless: true });
    expect((await attest()).verdict).toBe("authentic");
    expect(codes(await attest({ trust: { anchors: [] } }))).toEqual(["no-trust-anchor"]);
  });

  test("a chain of over 64 KiB is read with the wide fields of 1.4", async () => {
    const bulk = extension("1.2.3", false, Buffer.alloc(24_000));
    const root = issue("root", undefined, { extensions: [ca(), bulk] });
    const middle = issue("middle", root, { extensions: [ca(), bulk] });
    const issueLeaf = async (publicKey) => issue("leaf", middle, { keys: { publicKey }, extensions: [bulk] }).der;
    const vendor = { ...owner, rootDer: root.der, intermediateDer: middle.der, issueLeaf };
    expect((await (await setUp({ largeChains: true }, vendor)).attest()).verdict).toBe("authentic");
    expect((await (await setUp({}, vendor)).attest()).verdict).toBe("unknown");
  });
});

describe("slots and identities", () => {
  test("the slot that is asked for signs, and an empty one gives no verdict", async () => {
    const { attest } = await setUp({ slots: [0, 7] });
    expect(await attest({ slot: 7 })).toMatchObject({ verdict: "authentic", chain: { slot: 7 } });
    expect(await attest({ slot: 3 })).toMatchObject({ verdict: "unknown", reasons: [{ code: "spdm-no-certificate" }] });
  });

  test.each([true, false])(
    "a provisioned key passes only where it is stored (all at once: %s)",
    async (allMeasurements) => {
      const { attest, responder } = await setUp({ identity: "provisioned-key", allMeasurements });
      const trust = trustStoreOf([toPem("PUBLIC KEY", responder.publicKey)]);
      expect(await attest({ trust })).toMatchObject({ verdict: "authentic", fresh: true, chain: { slot: 15 } });
      expect(await attest()).toMatchObject({ verdict: "untrusted", measurements: [] });
    },
  );

  test("an alias drive names its firmware in a TcbInfo", async () => {
    const { attest } = await setUp({ identity: "alias" });
    expect(await attest()).toMatchObject({ verdict: "authentic", chain: { tcbInfo: [{ version: "1.0.0" }] } });
  });
});

describe("queries", () => {
  test.each(["storage", "mctp"])("each answers by way of %s, and says that it is unverified", async (via) => {
    const { run } = await setUp({ slots: [0, 2], portionSize: 100 });
    const expected = {
      info: {
        binding: via,
        version: "1.4",
        capabilities: expect.arrayContaining(["csr"]),
        slots: [{ slot: 0 }, { slot: 2 }],
      },
      certificate: { certificates: [{ subject: expect.stringContaining("Root") }, {}, {}] },
      mel: { entries: [1, 2, 3, 4].map((measurementIndex) => ({ measurementIndex })) },
      "endpoint-info": { signedBy: { slot: 0 }, deviceClasses: [{ registry: 3, identifiers: ["010802"] }] },
      "key-pair-info": { keyPairs: [{ id: 1, algorithm: "ECC-P384", slots: [0, 2] }] },
      csr: { pem: expect.stringMatching(/^-----BEGIN CERTIFICATE REQUEST/) },
    };
    for (const [name, facts] of Object.entries(expected)) {
      const report = await run(name, { via });
      expect(report.json()).toMatchObject({ verified: false, ...facts });
      expect(report.text()).toMatch(/^Unverified: /);
    }
  });

  test("info describes a drive that signs nothing", async () => {
    const { run } = await setUp({ challenge: false, measurements: "unsigned" });
    expect((await run("info")).json()).toMatchObject({ algorithms: { signature: null, measurementHash: "SHA-384" } });
  });

  test.each([
    ["mel", "spdm-unsupported", { versions: [Version.v12] }],
    ["csr", "spdm-unsupported", { management: false }],
    ["csr", "spdm-error", { installNeedsReset: true, faults: [busy({ on: Code.GET_CSR })] }],
    ["certificate", "spdm-empty-slot", { slots: [1] }],
    ["certificate", "malformed", { faults: [changing(Code.GET_CERTIFICATE, flipLast)] }],
    ["endpoint-info", "bad-signature", { faults: [changing(Code.GET_ENDPOINT_INFO, flipLast)] }],
    ["csr", "bad-signature", { faults: [changing(Code.GET_CSR, flipLast)] }],
    [
      "mel",
      "malformed",
      { faults: [changing(Code.GET_MEASUREMENT_EXTENSION_LOG, (reply) => reply.fill(0xff, 16, 20))] },
    ],
    ["mel", "malformed", { faults: [changing(Code.GET_MEASUREMENT_EXTENSION_LOG, (reply) => reply.fill(0, 4, 8))] }],
  ])("%s fails with %s (%#)", async (name, code, spdm) => {
    await expect((await setUp(spdm)).run(name)).rejects.toMatchObject({ code });
  });
});

describe("taking ownership", () => {
  /** What the owner's authority makes of a signing request, leaf first. */
  async function certify(request, isAuthority = false) {
    const [, , spki] = sequenceMembers(sequenceMembers(request.binary, "request", 3)[0].whole, "request", 4);
    const [, model, serial] = /^CN=(.*), serialNumber=(.*)$/.exec(request.json().subject);
    const leaf = await owner.issueLeaf(importPublicKey(spki.whole), { model, serial }, isAuthority);
    return [leaf, owner.intermediateDer, owner.rootDer];
  }
  const file = (certificates) => Buffer.from(certificates.map((der) => toPem("CERTIFICATE", der)).join(""));
  const owned = (slot) => ({ slot, trust: trustStoreOf([owner.rootDer]) });

  test.each([
    ["a device chain", {}],
    ["an alias chain", { identity: "alias" }],
    ["an empty drive", { slots: [] }],
    ["SPDM 1.2, in chunks", { versions: [Version.v12], dataTransferSize: 256 }],
  ])("csr, then set-certificate, then attest under the owner's root: %s", async (_, spdm) => {
    const { run, attest, writes } = await setUp(spdm);
    const chain = file(await certify(await run("csr"), spdm.identity === "alias"));
    expect((await run("set-certificate", { slot: "1", chain })).json()).toMatchObject({ slot: 1, activation: "done" });
    expect(await attest(owned(1))).toMatchObject({ verdict: "authentic", reasons: [] });
    expect(codes(await attest({ slot: 1 }))).toEqual(["no-trust-anchor"]);
    expect(writes()).toBe(1);
  });

  test("a drive that needs a reset gives its request, and uses its chain, only after one", async () => {
    const { run, attest, responder } = await setUp({ installNeedsReset: true });
    await expect(run("csr")).rejects.toMatchObject({
      code: "reset-required",
      hint: expect.stringContaining("--tracking-tag 1"),
    });
    responder.reset();
    const chain = file((await certify(await run("csr", { trackingTag: "1" }))).reverse());
    expect((await run("set-certificate", { slot: "1", chain })).json().activation).toBe("awaits-reset");
    expect((await attest(owned(1))).verdict).toBe("unknown");
    responder.reset();
    expect((await attest(owned(1))).verdict).toBe("authentic");
  });

  test("nothing is written without consent, for another drive's key, or from a broken chain", async () => {
    const { run, writes, drive, clock } = await setUp();
    const request = await run("csr");
    const [leaf, intermediate, root] = await certify(request);
    for (const [code, certificates] of [
      ["wrong-key", await certify(await (await setUp()).run("csr"))],
      ["wrong-key", [intermediate, root]],
      ["bad-chain", await certify(request, true)],
      ["bad-chain", [leaf, intermediate]],
      ["bad-chain", [leaf, root]],
      ["bad-chain", [flipLast(leaf), intermediate, root]],
      ["bad-chain", []],
    ]) {
      await expect(run("set-certificate", { slot: "0", chain: file(certificates) })).rejects.toMatchObject({ code });
    }
    const operation = named("set-certificate");
    const args = parseArguments(operation.parameters, { slot: "0", chain: file([leaf, intermediate, root]) });
    const consent = ({ what }) => Promise.reject(new Error(`declined to ${what}`));
    await expect(clock.run(perform(operation, drive, args, { progress() {}, consent }))).rejects.toThrow(
      "the vendor's",
    );
    expect(writes()).toBe(0);
  });

  const on = { on: Code.SET_CERTIFICATE };
  describe.each([
    ["storage", undefined],
    ["mctp", undefined],
    ["storage", true],
    ["mctp", true],
  ])("by way of %s (secure: %s)", (via, secure) => {
    test.each([
      ["a lost reply", () => lostReply(on), "outcome-unknown"],
      ["a reply that is never ready", () => notReady({ ...on, exponent: 30 }), "outcome-unknown"],
      ["Busy", () => busy(on), "certificate-refused"],
      ["SessionRequired", () => refusal(ErrorCode.SessionRequired, on), "certificate-refused"],
    ])("the chain is sent once after %s", async (_, fault, code) => {
      const { run, writes } = await setUp({ faults: [fault()] });
      const chain = file(await certify(await run("csr")));
      await expect(run("set-certificate", { slot: "1", chain, via, secure })).rejects.toMatchObject({ code });
      expect(writes()).toBe(1);
    });
  });

  test("--secure keeps the chain off the bus, and ends its channel", async () => {
    const { run, attest, sim, seen } = await setUp();
    const certificates = await certify(await run("csr"));
    const sent = [];
    sim.addFault((drive) => (request, reply) => sent.push(request) && drive(request, reply));
    const isReadable = () => Buffer.from(concat(...sent)).includes(certificates[0]);
    await run("set-certificate", { slot: "1", chain: file(certificates), secure: true });
    expect([isReadable(), seen.at(-1)]).toEqual([false, Code.END_SESSION]);
    expect((await attest(owned(1))).verdict).toBe("authentic");
    await run("set-certificate", { slot: "1", chain: file(certificates) });
    expect(isReadable()).toBe(true);
  });

  test.each([
    ["spdm-no-secure-channel", { secure: false }, { secure: true }],
    ["spdm-no-secure-channel", { slots: [] }, { secure: true }],
    ["bad-argument", {}, { secure: true, requesterKey: Uint8Array.of(1) }],
    ["bad-argument", {}, { bigEndianSequence: true }],
  ])("the clear never stands in for a secure channel: %s (%#)", async (code, spdm, flags) => {
    const { run, writes } = await setUp(spdm);
    const chain = file(await certify(await run("csr")));
    await expect(run("set-certificate", { slot: "1", chain, ...flags })).rejects.toMatchObject({ code });
    expect(writes()).toBe(0);
  });

  test("--big-endian-sequence reaches the channel", async () => {
    const secure = { sequenceOrder: "big-endian", securedVersions: [Version.v11] };
    const { run } = await setUp({ secure, dataTransferSize: 512 });
    const flags = { slot: "1", chain: file(await certify(await run("csr"))), secure: true };
    await expect(run("set-certificate", flags)).rejects.toMatchObject({ code: "outcome-unknown" });
    expect((await run("set-certificate", { ...flags, bigEndianSequence: true })).json().activation).toBe("done");
  });
});

describeShared("DMTF's recorded extension log and endpoint info", () => {
  const conversation = () => {
    const { exchanges } = recorded("mctp-1.3-mel-endpoint-info");
    return { exchanges, find: (code) => exchanges.find(({ response }) => response[1] === code) };
  };

  test("the log has three entries, and encodes back to the same bytes", () => {
    const { portion } = decodeLogPortion(conversation().find(Code.MEASUREMENT_EXTENSION_LOG).response, Version.v13);
    const entries = decodeLog(portion);
    expect(entries.map(({ measurementIndex, type, value }) => [measurementIndex, type, toHex(value)])).toEqual([
      [17, 9, toHex(Buffer.from("ROM"))],
      [17, 9, toHex(Buffer.from("Boot FW"))],
      [17, 6, "0a030001"],
    ]);
    expect(encodeLog(entries)).toEqual(portion);
  });

  test("the endpoint info's signature verifies with the leaf's key", () => {
    const { exchanges, find } = conversation();
    const negotiated = negotiatedIn(exchanges);
    const { request, response } = find(Code.ENDPOINT_INFO);
    const reply = decodeEndpointInfo(response, negotiated, decodeGetEndpointInfo(request, Version.v13));
    const chain = decodeChain(decodeCertificate(find(Code.CERTIFICATE).response, Version.v13).portion, negotiated.hash);
    const { publicKey } = new X509Certificate(splitDer(chain.certificates, "chain", 3)[2].whole);
    const negotiation = exchanges.slice(0, 3).flatMap((each) => [each.request, each.response]);
    const transcript = concat(...negotiation, request, response.subarray(0, reply.signatureOffset));
    expect(verifySignature(negotiated, SigningContext.endpointInfo, transcript, publicKey, reply.signature)).toBe(
      "big-endian",
    );
    expect(decodeDeviceClasses(reply.info)).toEqual([
      { registry: 0, vendorId: fromHex(""), identifiers: [fromHex("123456")] },
    ]);
  });
});
