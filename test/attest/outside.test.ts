import { readdirSync } from "node:fs";
import { decodeEvidence, encodeEvidence } from "../../src/attest/formats/document.ts";
import { readEvidence } from "../../src/attest/formats/read.ts";
import { judge } from "../../src/attest/judge.ts";
import { trustStoreOf } from "../../src/attest/trust-store.ts";
import { fromHex } from "../../src/wire/bytes.ts";
import { describeShared, sharedBytes, sharedJson, sharedPath, sharedText } from "../support/shared.ts";
import { AT, conversationNames, recorded } from "./recorded.ts";
import { survivingChanges } from "./signed-bytes.ts";

const FOLDER = "attestation/evidence";

function redfish(name, chain = sharedBytes(FOLDER, name, "chain.pem")) {
  const evidence = readEvidence(sharedBytes(FOLDER, name, "evidence.json"), { name, chain });
  return { evidence, options: { trust: trustStoreOf([sharedBytes(FOLDER, name, "root.pem")]), at: AT } };
}

describeShared("evidence from real silicon", () => {
  const names = readdirSync(sharedPath(FOLDER));

  test.each(names)("%s gets its expected verdict", (name) => {
    const { signatureValid, chainValid, blocks, nonce } = sharedJson(FOLDER, name, "expected.json");
    const { evidence, options } = redfish(name);
    const verdict = judge(evidence, { ...options, nonce: { value: fromHex(nonce), chosenByJudge: true } });
    const codes = [...(chainValid ? [] : ["no-trust-anchor"]), ...(signatureValid ? [] : ["bad-signature"])];
    expect(verdict.reasons.map(({ code }) => code)).toEqual(codes);
    expect(verdict).toMatchObject({
      verdict: signatureValid && chainValid ? "authentic" : "untrusted",
      warnings: [],
      fresh: signatureValid,
      measurements: signatureValid
        ? blocks.map(({ index, value, valueType }) => ({ index, value, type: valueType }))
        : [],
    });
    const stored = decodeEvidence({ ...JSON.parse(JSON.stringify(encodeEvidence(evidence))), at: "ignored" });
    expect(judge(stored, options)).toEqual({ ...verdict, fresh: false });
  });

  test.each(names.filter((name) => name.includes("mldsa")))("%s loses its verdict when a byte changes", (name) => {
    const { evidence, options } = redfish(name);
    const { request, response } = evidence.exchanges.at(-1);
    for (const [bytes, at] of [
      [request, 10],
      [response, 20],
      [response, response.length - 1000],
    ]) {
      bytes[at] ^= 1;
      expect(judge(evidence, options)).toMatchObject({ verdict: "untrusted", measurements: [] });
      bytes[at] ^= 1;
    }
  });

  test("a chain may come root first, in a Redfish Certificate resource", () => {
    const blocks = sharedText(FOLDER, "blackwell-sdk", "chain.pem").match(/-----BEGIN[\s\S]*?END CERTIFICATE-----/g);
    const resource = JSON.stringify({ CertificateString: blocks.reverse().join("\n") });
    const { evidence, options } = redfish("blackwell-sdk", Buffer.from(resource));
    expect(judge(evidence, options).verdict).toBe("authentic");
  });

  test("another genuine device's chain does not vouch for a report", () => {
    const { evidence, options } = redfish("blackwell-sdk", sharedBytes(FOLDER, "blackwell-driver590", "chain.pem"));
    expect(judge(evidence, options)).toMatchObject({ reasons: [{ code: "bad-signature" }], measurements: [] });
  });

  test.each([
    ["zeros", "authentic", Buffer.alloc(7)],
    ["another byte", "untrusted", Buffer.of(0, 1)],
    [
      "an unsigned measurement",
      "untrusted",
      fromHex(`11e00063 11600000 01080000 63010400 800100aa ${"00".repeat(34)}`),
    ],
  ])("a report followed by %s is %s", (_, verdict, tail) => {
    const name = "nvswitch-sdk";
    const document = sharedJson(FOLDER, name, "evidence.json");
    const bytes = Buffer.concat([Buffer.from(document.SignedMeasurements, "base64"), tail]);
    const file = Buffer.from(JSON.stringify({ ...document, SignedMeasurements: bytes.toString("base64") }));
    const evidence = readEvidence(file, { name, chain: sharedBytes(FOLDER, name, "chain.pem") });
    expect(judge(evidence, redfish(name).options).verdict).toBe(verdict);
  });

  test.each(["spdm13-ecdsa384", "spdm14-ecdsa384", "spdm14-mldsa65"])("the capture %s is authentic", (name) => {
    const evidence = readEvidence(sharedBytes("attestation/captures", `${name}.pcap`), { name });
    const verdict = judge(evidence, redfish(`emu-${name}`).options);
    expect(verdict).toMatchObject({ verdict: "authentic", reasons: [] });
    const { blocks } = sharedJson(FOLDER, `emu-${name}`, "expected.json");
    for (const { index, value } of blocks)
      expect(verdict.measurements).toContainEqual(expect.objectContaining({ index, value }));
  });
});

describeShared("conversations between DMTF's requester and responder", () => {
  test.each(conversationNames())("%s is authentic", (name) => {
    const { exchanges, options, version } = recorded(name);
    const verdict = judge({ exchanges }, options);
    expect(verdict).toMatchObject({
      verdict: "authentic",
      reasons: [],
      warnings: [],
      spdmVersion: version,
      fresh: false,
    });
    expect(verdict.measurements.map(({ index }) => index)).toEqual([1, 2, 3, 4, 16, 17, 253, 254]);
    if (name.startsWith("mctp")) {
      expect(judge(readEvidence(sharedBytes("conversations", `${name}.pcap`), { name }), options)).toEqual(verdict);
    }
  });

  // Each changed byte costs a whole verdict, so the system tests try the rest.
  test.each(conversationNames())("%s loses its verdict when a sampled signed byte changes", (name) => {
    expect(survivingChanges(name, 16)).toEqual([]);
  });
});
