import { createHash, generateKeyPairSync } from "node:crypto";
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { summarizeChain } from "../../src/attest/chain-summary.ts";
import { readChainFile } from "../../src/attest/formats/chain-file.ts";
import { judge } from "../../src/attest/judge.ts";
import { loadTrustStore, trustStoreOf, withAnchors } from "../../src/attest/trust-store.ts";
import { parseCertificate } from "../../src/attest/x509/certificate.ts";
import { leafFaults, validatePath } from "../../src/attest/x509/path.ts";
import { command as add } from "../../src/cli/commands/trust/add.ts";
import { command as list } from "../../src/cli/commands/trust/list.ts";
import { parseArguments } from "../../src/drive/parameters.ts";
import { scratchFolder } from "../support/cli.ts";
import { describeShared, sharedBytes, sharedJson, sharedPath } from "../support/shared.ts";
import { bareKey, ca, crl, der, extension, issue, newKeys, oid, pem, sequence, signsCertificates } from "./pki.ts";
import { chainOf, Script } from "./script.ts";

const NOW = new Date("2027-01-01");
const keyId = (id) => extension("2.5.29.14", false, der(4, [id]));
const authorityId = (id) => extension("2.5.29.35", false, sequence(der(0x80, [id])));
const root = issue("root", undefined, { extensions: [ca()] });
const middle = issue("middle", root, { extensions: [ca(), keyId(1)], serial: [2] });
const leaf = issue("leaf", middle, { serial: [0, 0x83] });
const impostor = ({ name }) => ({ name, keys: newKeys() });

const sha256 = (bytes) => createHash("sha256").update(bytes).digest("hex");
const digestOf = (holder) => sha256(bareKey(holder).der);
const storeOf = (...items) => trustStoreOf(items.map((item) => item.der));
const codes = (findings) => findings.map(({ code }) => code);

/** The chain is leaf last. */
function attest(trust, chain = [root, middle, leaf]) {
  const drive = { chain: chainOf(chain), key: chain.at(-1).keys.privateKey };
  return judge(new Script(drive).certificate().signed({ 1: 1 }), { trust, at: NOW });
}
const outcome = ({ verdict, reasons, warnings }) => [verdict, ...codes(reasons), ...codes(warnings)].join(" ");

describe("revocation", () => {
  const revokesLeaf = crl(middle, [[0, 0x83]]);
  const ofOtherKey = (serials) => crl(impostor(middle), serials, { extensions: [authorityId(2)] });

  test.each([
    ["a CRL that lists others", [root, crl(middle, [[2]]), crl(root, [])], "authentic"],
    ["a revoked leaf", [root, revokesLeaf], "untrusted certificate-revoked"],
    ["a padded serial number", [root, crl(middle, [[0, 0, 0x83]])], "untrusted certificate-revoked"],
    ["a revoked intermediate", [root, crl(root, [[2]])], "untrusted certificate-revoked"],
    ["a revoked intermediate that is stored", [middle, root, crl(root, [[2]])], "untrusted certificate-revoked"],
    ["a listed intermediate without its root", [middle, crl(root, [[2]])], "untrusted crl-unverified"],
    ["a revocation under a bare key", [bareKey(root), crl(root, [[2]])], "untrusted certificate-revoked"],
    ["a revoked leaf whose key is stored", [bareKey(leaf), revokesLeaf], "untrusted certificate-revoked"],
    ["a newer CRL that omits the leaf", [root, crl(middle, []), revokesLeaf], "untrusted certificate-revoked"],
    ["a stale revocation", [root, crl(root, [[2]], { to: 2026 })], "untrusted certificate-revoked crl-stale"],
    ["a stale CRL", [root, crl(root, [], { to: 2026 })], "authentic crl-stale"],
    ["a CRL from the future", [root, crl(root, [], { from: 2028 })], "authentic crl-not-yet-valid"],
    ["a forged CRL of an intermediate", [root, crl(impostor(middle), [])], "untrusted crl-unverified"],
    ["a CRL of the CA's other key", [root, ofOtherKey([])], "authentic crl-unverified"],
    ["such a CRL that lists the leaf", [root, ofOtherKey([[0, 0x83]])], "untrusted crl-unverified"],
  ])("%s gives its verdict, though the chain is cached", (_, items, expected) => {
    expect(outcome(attest(storeOf(root)))).toBe("authentic");
    expect(outcome(attest(storeOf(...items)))).toBe(expected);
  });

  test("a CRL needs a key that may sign CRLs", () => {
    const limited = (usage) => issue("middle", root, { keys: middle.keys, extensions: [ca(), usage] });
    const signsBoth = extension("2.5.29.15", true, der(3, [1, 0x06]));
    const trust = storeOf(root, crl(middle, []));
    expect(outcome(attest(trust, [root, limited(signsCertificates), leaf]))).toBe("untrusted crl-unverified");
    expect(outcome(attest(trust, [root, limited(signsBoth), leaf]))).toBe("authentic");
  });

  test("limiting the anchors keeps every CRL", () => {
    const trust = storeOf(root, middle, crl(root, [[2]]));
    const onlyMiddle = withAnchors(trust, ({ keyDigest }) => keyDigest === digestOf(middle));
    expect(outcome(attest(onlyMiddle))).toBe("untrusted certificate-revoked");
    expect(outcome(attest(withAnchors(trust, () => false)))).toBe("untrusted no-trust-anchor");
  });

  test("a CRL of thousands is read to its end", () => {
    const serials = Array.from({ length: 4000 }, (_, at) => [1, at >> 8, at & 0xff]);
    expect(outcome(attest(storeOf(root, crl(root, [...serials, [2]]))))).toBe("untrusted certificate-revoked");
  });

  test.each([
    ["a forged CRL of a stored root", pem(crl(impostor(root), [])), /does not bear the signature/],
    ["a delta CRL", pem(crl(root, [], { extensions: [extension("2.5.29.27", true)] })), /critical extension/],
    ["an indirect entry", pem(crl(root, [[9]], { entryExtension: extension("2.5.29.29", true) })), /critical/],
    ["a CRL without its end", pem(crl(root, [])).slice(0, 99), /no END line/],
    ["a CRL without its start", pem(crl(root, [])).slice(30), /no BEGIN line/],
  ])("%s stops the store from loading", (_, text, why) => expect(() => trustStoreOf([pem(root) + text])).toThrow(why));
});

describe("a bare key", () => {
  const provisioned = (trust, version, slot = 0xf) => {
    const script = new Script({ key: leaf.keys.privateKey }, version).signed({ 1: 1 }, { slot });
    return judge(script, { trust, at: NOW });
  };

  test.each([
    [0x12, 0xf],
    [0x10, 0],
  ])("vouches for a drive without certificates (version %d)", (version, slot) => {
    expect(provisioned(storeOf(bareKey(root), bareKey(leaf)), version, slot)).toMatchObject({
      verdict: "authentic",
      chain: { certificates: [], serials: [], deviceKeyDigest: digestOf(leaf), anchor: { keyDigest: digestOf(leaf) } },
    });
  });

  test("must be the one that signed, and no certificate stands in for it", () => {
    expect(outcome(provisioned(storeOf(bareKey(root), leaf), 0x12))).toBe("untrusted no-trust-anchor");
    expect(outcome(provisioned(storeOf(bareKey(leaf)), 0x12, 1))).toBe("untrusted no-chain");
  });

  test("anchors only a chain that it signed", () => {
    expect(outcome(attest(storeOf(bareKey(middle))))).toBe("authentic");
    expect(outcome(attest(storeOf(bareKey(root)), [middle, leaf]))).toBe("authentic");
    expect(attest(storeOf(bareKey(root)), [root, issue("leaf", impostor(root))]).verdict).toBe("untrusted");
  });

  test("links by key where names differ, which a root does not, and which hides no CRL", () => {
    const chain = [middle, issue("leaf", { ...middle, name: "renamed" })];
    expect(outcome(attest(storeOf(bareKey(root)), chain))).toBe("authentic issuer-name");
    expect(outcome(attest(storeOf(root), chain))).toBe("untrusted chain-broken");
    expect(codes(attest(storeOf(bareKey(root), crl(middle, [[1]])), chain).reasons)).toEqual(["certificate-revoked"]);
    expect(attest(storeOf(bareKey(root)), [middle, issue("leaf", impostor(root))]).verdict).toBe("untrusted");
  });

  test("printed beside its certificate does not outlive it", () => {
    const expired = issue("root", undefined, { keys: root.keys, extensions: [ca()], to: 2021 });
    expect(outcome(attest(trustStoreOf([pem(bareKey(root)) + pem(expired)])))).toBe("untrusted certificate-expired");
  });
});

test.each([
  ["Ed25519", () => generateKeyPairSync("ed25519"), "1.3.101.112", null],
  ["Ed448", () => generateKeyPairSync("ed448"), "1.3.101.113", null],
  ["ECDSA with SHA3-384", newKeys, "2.16.840.1.101.3.4.3.11", "sha3-384"],
])("a chain may be signed with %s", (_, keys, algorithm, hash) => {
  const top = issue("top", undefined, { keys: keys(), extensions: [ca()], algorithm, hash });
  const chainUnder = (issuer) => [issue("leaf", issuer, { algorithm, hash })];
  expect(outcome(attest(storeOf(bareKey(top)), chainUnder(top)))).toBe("authentic");
  expect(outcome(attest(storeOf(top), chainUnder({ name: "top", keys: keys() })))).toBe("untrusted no-trust-anchor");
});

describe("a device's identity", () => {
  const named = (text) =>
    extension("2.5.29.17", false, sequence(der(0xa0, oid("1.3.6.1.4.1.412.274.1"), der(0xa0, der(0x0c, text)))));
  const mark = (arc) =>
    extension("1.3.6.1.4.1.412.274.6", false, sequence(sequence(oid(`1.3.6.1.4.1.412.274.${arc}`))));
  const tcb = extension("2.23.133.5.4.1", true, sequence(der(0x83, [7]), der(0x87, [0, 0x50]), der(0x8a, [0, 0x10])));
  const device = issue("device", middle, { extensions: [ca(), mark(2), named("A:B:S1")] });
  const under = (issuer, ...extensions) => [root, middle, issuer, issue("alias", issuer, { extensions })];

  test("is the device certificate's, whatever an alias claims", () => {
    const verdict = attest(storeOf(root), under(device, mark(2), named("A:B:S2"), tcb));
    expect(outcome(verdict)).toBe("authentic chain-serials-differ");
    expect(verdict.chain).toMatchObject({
      serials: ["S1"],
      otherName: { manufacturer: "A", product: "B", serial: "S1" },
      deviceKeyDigest: digestOf(device),
      tcbInfo: [{ svn: "7", flags: ["debug"] }],
    });
  });

  test("lies above a mutable certificate, but a subject's serialNumber is no drive serial", () => {
    const rom = issue("rom/77", middle, { extensions: [ca()] });
    expect(attest(storeOf(root), under(rom, mark(5))).chain).toMatchObject({
      deviceKeyDigest: digestOf(rom),
      serials: [],
    });
  });

  test("is never that of a CA which many drives share", () => {
    const direct = issue("leaf", middle, { extensions: [tcb] });
    expect(attest(storeOf(root), [root, middle, direct]).chain.deviceKeyDigest).toBe(digestOf(direct));
  });

  test("cannot be borrowed by appending to another drive's chain", () => {
    const forged = issue("alias", impostor(device), { extensions: [tcb] });
    expect(attest(storeOf(root), [root, middle, device, forged])).toMatchObject({
      verdict: "untrusted",
      chain: { serials: [], otherName: null, tcbInfo: [], deviceKeyDigest: digestOf(forged) },
    });
  });
});

describe("the trust commands", () => {
  const scratch = scratchFolder();
  const run = (command, positionals, raw = {}) =>
    command.run({ positionals, options: parseArguments(command.options, raw) });
  const given = (content) => {
    const folder = mkdtempSync(join(scratch, "case-"));
    const [file, store] = [join(folder, "given"), join(folder, "store")];
    writeFileSync(file, content);
    mkdirSync(store);
    return { store, add: async (raw = {}) => (await run(add, [file], { store, ...raw })).json().entries };
  };

  test("add fills a store from a bundle as people save it, once", async () => {
    const { store, add } = given(`\ufeffRoots\n${pem(root)}and\n${pem(crl(root, [[2]]))}`.replaceAll("\n", "\r\n"));
    const fingerprint = sha256(root.der).toUpperCase().match(/../g).join(":");
    expect(await add({ fingerprint })).toMatchObject([{ kind: "CRL" }, { kind: "root", status: "added" }]);
    expect(await add()).toMatchObject([{ status: "already there" }, { status: "already there" }]);
    expect(readdirSync(store)).toHaveLength(2);
    expect(outcome(attest(loadTrustStore([store])))).toBe("untrusted certificate-revoked");
  });

  test.each([
    [
      "a private key beside a root",
      pem(root) + root.keys.privateKey.export({ type: "sec1", format: "pem" }),
      {},
      "private-key",
    ],
    ["a private key in DER", root.keys.privateKey.export({ type: "pkcs8", format: "der" }), {}, "private-key"],
    ["a device's certificate", pem(root) + pem(leaf), {}, "bad-file"],
    ["a forged CRL", pem(root) + pem(crl(impostor(root), [])), {}, "bad-file"],
    ["a web page", "<html>", {}, "no-trust-anchor"],
    ["another fingerprint", root.der, { fingerprint: sha256(middle.der) }, "fingerprint-mismatch"],
    ["a stranger in a bundle", pem(root) + pem(middle), { fingerprint: sha256(root.der) }, "fingerprint-mismatch"],
  ])("add refuses %s, and writes nothing", async (_, content, raw, code) => {
    const { store, add } = given(content);
    await expect(add(raw)).rejects.toMatchObject({ code });
    expect(readdirSync(store)).toEqual([]);
  });

  test("add stores a device's key on request, and never overwrites", async () => {
    const { add } = given(leaf.der);
    const [{ file, kind, keyDigest }] = await add({ bareKey: true });
    expect([kind, keyDigest]).toEqual(["public key", digestOf(leaf)]);
    writeFileSync(file, "notes");
    await expect(add({ bareKey: true })).rejects.toMatchObject({ code: "file-exists" });
    expect(readFileSync(file, "utf8")).toBe("notes");
  });

  test("list shows dates, freshness and what is not read", async () => {
    const { store } = given("");
    const files = { "a.der": root.der, "b.crl": crl(middle, [[5]]).der, "ops.pub": pem(bareKey(leaf)), "x.pem": "?" };
    for (const [name, content] of Object.entries(files)) writeFileSync(join(store, name), content);
    const report = await run(list, [store], { at: "2061-01-01T00:00:00Z" });
    expect(report.json()).toMatchObject({
      anchors: [{ subject: "CN=root", fingerprint: sha256(root.der), problems: [expect.stringContaining("expired")] }],
      crls: [{ issuer: "CN=middle", revoked: 1, freshness: "stale" }],
      notRead: [{ file: join(store, "ops.pub") }, { file: join(store, "x.pem") }],
    });
    expect(report.text()).toMatch(/Not read: .*ops\.pub/);
    writeFileSync(join(store, "b.crl"), "");
    expect(() => loadTrustStore([store])).toThrow(/holds no CRL/);
  });
});

describeShared("chains of real devices", () => {
  const check = (name, anchorsOf = name) => {
    const chain = readChainFile(sharedBytes("attestation/certs", name, "chain.pem")).reverse();
    const file = anchorsOf.startsWith("caliptra") ? "idevid.pub.pem" : "root.pem";
    const { anchors } = loadTrustStore([sharedPath("attestation/certs", anchorsOf, file)]);
    const result = validatePath(chain, anchors, NOW);
    return { chain, anchors, result, summary: summarizeChain(0, chain[0], result, result) };
  };

  test.each([
    ["caliptra-ecc", 1, [], true],
    ["caliptra-mldsa", 1, [], true],
    ["intel-agilex-dice", 2, [], true],
    ["libspdm-mldsa65", 0, ["1234567890"], false],
    ["libspdm-mldsa87", 0, ["1234567890"], false],
    ["nvidia-gb200-erot-cec173x", 1, ["061207121817101A"], false],
    ["nvidia-gb200-gpu-irot", 1, ["48B02D6EF054607C"], true],
    ["nvidia-gh200-erot-cec173x", 1, [expect.stringMatching(/^[0-9A-F]{16}$/)], false],
  ])("%s gets its expected result, and not with a damaged signature", (name, deviceDepth, serials, hasTcbInfo) => {
    const expected = sharedJson("attestation/certs", name, "expected.json");
    const { chain, anchors, result, summary } = check(name);
    expect(result.reasons.length === 0).toBe(expected.chainValid);
    expect(chain.map(({ fingerprint }) => fingerprint)).toEqual(expected.certificates.map(({ sha256 }) => sha256));
    expect(codes(leafFaults(chain[0])).includes("leaf-is-ca")).toBe(name.startsWith("caliptra"));
    expect(summary).toMatchObject({ serials, deviceKeyDigest: chain[deviceDepth].keyDigest });
    expect(summary.tcbInfo.length > 0).toBe(hasTcbInfo);

    const damaged = Uint8Array.from(chain[0].der);
    damaged[damaged.length - 1] ^= 1;
    expect(codes(validatePath([parseCertificate(damaged), ...chain.slice(1)], anchors, NOW).reasons)).toContain(
      "certificate-signature",
    );
  });

  test("another bare key does not anchor a chain", () => {
    expect(codes(check("caliptra-ecc", "caliptra-mldsa").result.reasons)).toContain("no-trust-anchor");
  });

  test("a TcbInfo is decoded", () => {
    expect(check("nvidia-gb200-gpu-irot").summary.tcbInfo).toMatchObject([
      { vendor: "NVIDIA", model: "GB100 A01 FSP", version: "03", svn: "3", fwids: [{ hash: "sha384" }, {}] },
    ]);
  });
});
