import { generateKeyPairSync } from "node:crypto";
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { loadTrustStore, trustStoreOf } from "../../src/attest/trust-store.ts";
import { parseCertificate } from "../../src/attest/x509/certificate.ts";
import { leafFaults, validatePath } from "../../src/attest/x509/path.ts";
import { InputError, MalformedError } from "../../src/wire/errors.ts";
import { ca, extension, issue, newKeys, notCa, pem, purposes, signsCertificates, signsData } from "./pki.ts";

const NOW = new Date("2027-01-01");
const RESPONDER = "1.3.6.1.4.1.412.274.3";
const REQUESTER = "1.3.6.1.4.1.412.274.4";
const root = issue("root", undefined, { extensions: [ca()] });
const middle = issue("middle", root, { extensions: [ca(0), signsCertificates] });
const leaf = issue("leaf", middle);

const parse = ({ der }) => parseCertificate(der);
const reissue = (original, issuer, options) =>
  issue(original.name, issuer, { keys: original.keys, extensions: [ca()], ...options });

function faults(chain, anchors = [root], at = NOW) {
  const { reasons } = validatePath(chain.map(parse), anchors.map(parse), at);
  return [...reasons, ...leafFaults(parse(chain[0]))].map(({ code }) => code);
}
const leafWith = (options) => faults([issue("leaf", middle, options), middle]);
const middleWith = (options) => faults([leaf, reissue(middle, root, options)]);
const anchorWith = (options) => faults([leaf, middle, root], [reissue(root, undefined, options)]);

describe("a path is valid", () => {
  test.each([
    ["with its root", () => faults([leaf, middle, root])],
    ["without its root", () => faults([leaf, middle])],
    ["up to a stored intermediate", () => faults([leaf, middle, root], [middle])],
    ["under another issue of its root", () => anchorWith({ from: 2021 })],
    ["beside an expired issue", () => faults([leaf, middle], [reissue(root, undefined, { to: 2021 }), root])],
    ["with a critical DICE extension", () => leafWith({ extensions: [extension("2.23.133.5.4.1", true)] })],
    ["with an unknown extension that is not critical", () => leafWith({ extensions: [extension("1.2.3", false)] })],
    ["with purposes that are not SPDM's", () => leafWith({ extensions: [purposes("1.3.6.1.5.5.7.3.1")] })],
    ["with both SPDM purposes", () => leafWith({ extensions: [purposes(REQUESTER, RESPONDER), notCa, signsData] })],
    ["at exactly the anchor's path length", () => anchorWith({ extensions: [ca(1)] })],
  ])("%s", (_, run) => expect(run()).toEqual([]));
});

describe("a path is refused", () => {
  const impostor = (name) => issue(name, undefined, { extensions: [ca()] });
  const deep = issue("deep", middle, { extensions: [ca()] });
  const rsa1024 = generateKeyPairSync("rsa", { modulusLength: 1024 });
  const sha1 = { algorithm: "1.2.840.10045.4.1", hash: "sha1" };
  const unknown = extension("1.2.3", true);

  test.each([
    ["with no anchors", "no-trust-anchor", () => faults([leaf, middle, root], [])],
    ["under an anchor with only the name", "no-trust-anchor", () => faults([leaf, middle, root], [impostor("root")])],
    [
      "under an anchor with only the key",
      "no-trust-anchor",
      () => faults([leaf, middle], [reissue({ ...root, name: "x" })]),
    ],
    ["with a real root appended", "chain-broken", () => faults([issue("leaf", impostor("other")), root])],
    ["with a real CA appended", "certificate-signature", () => faults([issue("leaf", impostor("middle")), middle])],
    ["with a leaf as an issuer", "not-a-ca", () => middleWith({ extensions: [] })],
    ["with an issuer marked as no CA", "not-a-ca", () => middleWith({ extensions: [notCa] })],
    ["with an issuer that may not certify", "key-usage", () => middleWith({ extensions: [ca(), signsData] })],
    ["beyond a CA's path length", "path-too-long", () => faults([issue("leaf", deep), deep, middle])],
    ["beyond the stored anchor's path length", "path-too-long", () => anchorWith({ extensions: [ca(0)] })],
    ["under a stored anchor that is no CA", "not-a-ca", () => anchorWith({ extensions: [notCa] })],
    ["under a stored anchor that may not certify", "key-usage", () => anchorWith({ extensions: [ca(), signsData] })],
    ["under a stored anchor that expired", "certificate-expired", () => anchorWith({ to: 2026 })],
    [
      "under an anchor with an unknown limit",
      "unknown-critical-extension",
      () => anchorWith({ extensions: [ca(), unknown] }),
    ],
    ["with an expired CA", "certificate-expired", () => middleWith({ to: 2026 })],
    ["with an expired leaf", "certificate-expired", () => leafWith({ to: 2026 })],
    ["with a leaf from the future", "certificate-not-yet-valid", () => leafWith({ from: 2028 })],
    ["at a time that is no time", "certificate-not-yet-valid", () => faults([middle], [root], new Date(Number.NaN))],
    ["with an unknown critical extension", "unknown-critical-extension", () => leafWith({ extensions: [unknown] })],
    [
      "with name constraints",
      "name-constraints",
      () => middleWith({ extensions: [ca(), extension("2.5.29.30", false)] }),
    ],
    ["with a SHA-1 signature", "certificate-algorithm", () => leafWith(sha1)],
    ["with a SHA-1 signature by the anchor", "certificate-algorithm", () => middleWith(sha1)],
    ["with ECDSA under RSA's name", "certificate-signature", () => leafWith({ algorithm: "1.2.840.113549.1.1.11" })],
    ["with a small curve", "certificate-key", () => leafWith({ keys: newKeys("P-224") })],
    ["with a short RSA key", "certificate-key", () => leafWith({ keys: rsa1024 })],
    ["with a CA as its leaf", "leaf-is-ca", () => faults([middle, root])],
    ["with a leaf that may not sign", "key-usage", () => leafWith({ extensions: [signsCertificates] })],
    ["with a requester's leaf", "requester-certificate", () => leafWith({ extensions: [purposes(REQUESTER)] })],
  ])("%s", (_, code, run) => expect(run()).toContain(code));

  test("once it expires, though its signatures are cached", () => {
    expect(faults([leaf, middle])).toEqual([]);
    expect(faults([leaf, middle], [root], new Date("2061-01-01"))).toContain("certificate-expired");
  });
});

test("a certificate that can be read in two ways is malformed", () => {
  expect(() => parse(issue("x", root, { extensions: [notCa, ca()] }))).toThrow(MalformedError);
  expect(() => parse(issue("x", root, { outerAlgorithm: "1.2.840.10045.4.3.3" }))).toThrow(MalformedError);
  expect(() => parseCertificate(Buffer.concat([leaf.der, Buffer.of(0, 0)]))).toThrow(MalformedError);
});

test("a subject cannot drive the terminal", () => {
  expect(parse(issue("a\x1b[2Jb", root)).subject.text).toBe("CN=a\\x1b[2Jb");
});

describe("a trust store", () => {
  const bundle = `0 Vendor roots\n${pem(root)}and also\n${pem(middle)}end`;
  const subjects = ({ anchors }) => anchors.map(({ subject }) => subject.text);

  test.each([
    ["PEM with text around it", bundle],
    ["CRLF with a byte-order mark", Buffer.from(`\ufeff${bundle.replaceAll("\n", "\r\n")}`)],
    ["UTF-16", Buffer.from(`\ufeff${bundle}`, "utf16le")],
    ["Latin-1 comments", Buffer.from(`é\n${bundle}`, "latin1")],
    ["DER", Buffer.concat([root.der, middle.der])],
  ])("reads %s", (_, content) => expect(subjects(trustStoreOf([content]))).toEqual(["CN=root", "CN=middle"]));

  test.each([
    [[]],
    [[""]],
    [[pem(root).slice(0, 200)]],
    [[pem({ der: Buffer.from("no") })]],
    [[root.der.subarray(0, 99)]],
  ])("refuses what is empty or damaged (%#)", (contents) => expect(() => trustStoreOf(contents)).toThrow(InputError));

  test("takes only the certificate files of a folder", () => {
    const folder = mkdtempSync(join(tmpdir(), "trust-"));
    try {
      mkdirSync(join(folder, "empty"));
      writeFileSync(join(folder, "root.CRT"), root.der);
      writeFileSync(join(folder, "withdrawn.pem.old"), pem(middle));
      expect(subjects(loadTrustStore([folder, join(folder, "root.CRT")]))).toEqual(["CN=root"]);
      expect(() => loadTrustStore([folder, join(folder, "empty")])).toThrow(/holds no certificate/);
      expect(() => loadTrustStore([join(folder, "missing")])).toThrow(InputError);
    } finally {
      rmSync(folder, { recursive: true });
    }
  });
});
