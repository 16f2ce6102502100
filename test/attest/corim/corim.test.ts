import { constants, generateKeyPairSync, sign } from "node:crypto";
import { encode } from "cborg";
import fc from "fast-check";
import { readCorim } from "../../../src/attest/corim/corim.ts";
import { signingKeyOf } from "../../../src/attest/corim/cose.ts";
import { judge } from "../../../src/attest/judge.ts";
import { concat, fromHex } from "../../../src/wire/bytes.ts";
import { SidebandError } from "../../../src/wire/errors.ts";
import { describeShared, sharedBytes, sharedJson } from "../../support/shared.ts";
import { newKeys } from "../pki.ts";
import { codes, evidenceOf, policyOf, reference, release, sha256, svn, verdictOf } from "../policies.ts";
import { recorded } from "../recorded.ts";

const at = new Date("2025-01-01");
const read = (bytes, options = {}) => readCorim(bytes, { key: "unverified", at, ...options });

/** The code and message with which it is refused. */
function refusal(bytes, options = {}) {
  try {
    read(bytes, options);
  } catch (error) {
    if (error instanceof SidebandError) return `${error.code}: ${error.message}`;
    throw error;
  }
  return "accepted";
}

describeShared("manifests that others wrote", () => {
  const file = (name) => sharedBytes("attestation/corim", name);
  const keyOf = (name) => signingKeyOf(file(`${name}.pub.pem`));
  const sample = () => read(file("spdm-emu-sample.unsigned.cbor"));

  test("spdm-emu's gives its published values", () => {
    const { referenceValues } = sharedJson("attestation/corim/expected.json")["spdm-emu-sample.unsigned.cbor"];
    const measurements = referenceValues.map(({ classIndex: index, digests, svn }) =>
      digests
        ? { index, type: "any", digest: digests[0].value }
        : { index, type: "security-version", securityVersion: `${svn}` },
    );
    expect(sample()).toEqual({
      name: "dmtf spdm sample",
      sets: [{ name: "B49A7BD041884642A0645EF55673A305", measurements }],
      unchecked: ["flags values"],
    });
  });

  test("spdm-emu's matches its measurements with 253 and 254 ignored, and not otherwise", () => {
    const record = Buffer.from(file("spdm-emu-sample.measurements.bin"));
    const values = {};
    for (let start = 0; start < record.length; start += 4 + record.readUInt16LE(start + 2)) {
      const value = record.subarray(start + 7, start + 7 + record.readUInt16LE(start + 5));
      values[record[start]] = { type: record[start + 4] & 0x7f, raw: record[start + 4] > 0x7f, value };
    }
    const under = (ignore) => verdictOf(evidenceOf(values), policyOf(reference({ sets: sample().sets, ignore })));
    expect(under([253, 254]).verdict).toBe("trusted");
    expect(codes(under([]).reasons)).toEqual(["measurement-unlisted", "measurement-unlisted"]);
    values[2].value[0] ^= 1;
    expect(codes(under([253, 254]).reasons)).toEqual(["measurement-mismatch"]);
  });

  test("spdm-emu's matches what DMTF's responder signed with SHA-512, with index 17 ignored too", () => {
    const { exchanges, options } = recorded("mctp-1.3-p521");
    const roots = options.trust.anchors.map(({ keyDigest }) => keyDigest);
    const policy = policyOf(reference({ roots, sets: sample().sets, ignore: [17, 253, 254] }));
    expect(judge({ exchanges }, { ...options, policy })).toMatchObject({ verdict: "trusted", reasons: [] });
  });

  test.each([
    ["intel-agilex-fw.signed.cbor", "intel-agilex-fw", /"4714d26d0e044cd8bee14eb53541b883".*DICE layer/],
    ["veraison-good.signed.cbor", "veraison-good", /"43bbe37f2e614b33aed353cff1428b16".*UUID/],
    ["veraison-firmware-cd.unsigned.cbor", undefined, /"af1cd895be784adbb7e9add44a65abf3".*DICE layer/],
  ])("%s is read, and refused by name because it has no SPDM indices", (name, signer, why) => {
    const result = refusal(file(name), signer && { key: keyOf(signer) });
    expect(result).toMatch(/^corim-unmappable/);
    expect(result).toMatch(why);
  });

  test.each([
    ["intel-agilex-fw", "veraison-good"],
    ["veraison-good", "intel-agilex-fw"],
  ])("%s fails its signature when changed, or under another key", (name, other) => {
    const bytes = file(`${name}.signed.cbor`);
    expect(refusal(bytes, { key: keyOf(other) })).toMatch(/^corim-signature/);
    bytes[bytes.length - 120] ^= 1;
    expect(refusal(bytes, { key: keyOf(name) })).toMatch(/^corim-signature/);
  });

  test("veraison's signature is valid from 2021-12-31 to 2025-12-31", () => {
    const on = (day) => refusal(file("veraison-good.signed.cbor"), { key: keyOf("veraison-good"), at: new Date(day) });
    expect(on("2026-01-01")).toMatch(/^corim-expired.*2025-12-31/);
    expect(on("2021-12-30")).toMatch(/^corim-not-yet-valid.*2021-12-31/);
  });
});

// Written by hand, since tags and integer keys must come out exactly so.
const head = (major, size) => encode(size).map((byte, at) => (at === 0 ? byte | (major << 5) : byte));
const tag = (number, content) => concat(head(6, number), content);
const list = (...items) => concat(head(4, items.length), ...items);
const map = (fields) =>
  concat(
    head(5, Object.keys(fields).length),
    ...Object.entries(fields).flatMap(([key, value]) => [encode(+key), value]),
  );

const digests = (text) => ({ 2: encode([[1, fromHex(sha256(text))]]) });
const entry = (index, values) => map({ 0: encode(index), 1: map(values) });
const entriesOf = (name) => [entry(1, digests(`rom ${name}`)), entry(2, digests(`firmware ${name}`))];
function comid(name, entries = entriesOf(name), environment = { 0: map({ 1: encode("V"), 2: encode("M") }) }) {
  const triples = entries.length > 0 ? { 0: list(list(map(environment), list(...entries))) } : {};
  return tag(506, encode(map({ 1: map({ 0: encode(name) }), 4: map(triples) })));
}
const corim = (comids, more = {}) => tag(501, map({ 0: encode("id"), 1: list(...comids), ...more }));
const A = corim([comid("A")]);

const keys = newKeys();
function signed(payload, { algorithm = -7, hash = "sha256", key = keys.privateKey, header = {}, ...padding } = {}) {
  const guarded = map({ 1: encode(algorithm), ...header });
  const data = encode(["Signature1", guarded, new Uint8Array(), payload]);
  const signature = sign(hash, data, { key, dsaEncoding: "ieee-p1363", ...padding });
  return tag(18, list(encode(guarded), map({}), encode(payload), encode(signature)));
}

describe("a manifest", () => {
  const verdictUnder = ({ sets }, values) => verdictOf(evidenceOf(values), policyOf(reference({ sets }))).verdict;
  const key = keys.publicKey;

  test.each([
    ["501", A, {}],
    ["500(501)", tag(500, A), {}],
    ["506", comid("A"), {}],
    ["18", signed(A), { key }],
    ["500(502(18))", tag(500, tag(502, signed(A))), { key }],
  ])("under the tags %s approves its firmware and no other", (_, bytes, options) => {
    const values = read(bytes, options);
    expect(values.name).toBe("V M");
    expect([verdictUnder(values, release("A")), verdictUnder(values, release("B"))]).toEqual(["trusted", "untrusted"]);
  });

  test.each([
    ["ES512", () => newKeys("P-521"), { algorithm: -36, hash: "sha512" }],
    ["EdDSA", () => generateKeyPairSync("ed25519"), { algorithm: -8, hash: null }],
    [
      "PS256",
      () => generateKeyPairSync("rsa", { modulusLength: 2048 }),
      { algorithm: -37, padding: constants.RSA_PKCS1_PSS_PADDING, saltLength: 32 },
    ],
  ])("may be signed with %s", (_, generate, how) => {
    const { privateKey, publicKey } = generate();
    const bytes = signed(A, { ...how, key: privateKey });
    expect(read(bytes, { key: publicKey })).toEqual(read(A));
    expect(refusal(bytes, { key })).toMatch(/^corim-signature/);
  });

  test("keeps each CoMID as a set of its own", () => {
    const values = read(corim([comid("A"), comid("B")]));
    const drives = [release("A"), release("B"), { ...release("A"), 2: release("B")[2] }];
    expect(drives.map((drive) => verdictUnder(values, drive))).toEqual(["trusted", "trusted", "untrusted"]);
  });

  test.each([
    [552, ["untrusted", "trusted", "untrusted"]],
    [553, ["untrusted", "trusted", "trusted"]],
  ])("with a security version under tag %d judges the one below, itself and the one above", (number, verdicts) => {
    const values = read(comid("A", [...entriesOf("A"), entry(3, { 1: tag(number, encode(5)) })]));
    expect([4, 5, 6].map((version) => verdictUnder(values, { ...release("A"), 3: svn(version) }))).toEqual(verdicts);
  });

  const past = tag(1, encode(1_000_000_000));
  const withEntry = (extra) => comid("A", [...entriesOf("A"), extra]);
  test.each([
    ["has lost its signature", A, /^corim-unsigned/, { key }],
    ["has expired", corim([comid("A")], { 4: map({ 1: past }) }), /^corim-expired/],
    ["has expired claims", signed(A, { header: { 15: map({ 4: encode(1) }) } }), /^corim-expired/, { key }],
    ["has a validity that is no time", corim([comid("A")], { 4: map({ 1: encode("soon") }) }), /not a time/],
    ["names no known algorithm", signed(A, { algorithm: 0 }), /algorithm is not/, { key }],
    ["has an unknown critical header", signed(A, { header: { 2: encode([99]) } }), /critical header/, { key }],
    ["has no CoMID", corim([]), /^corim-unmappable: manifest "id"/],
    ["has no reference values", corim([comid("A", [])]), /^corim-unmappable: manifest "id"/],
    ["has only a security version", comid("A", [entry(3, { 1: encode(5) })]), /CoMID "A".*no digest or raw/],
    ["has one value without an index", withEntry(entry("boot", digests("x"))), /CoMID "A".*UUID, OID or text/],
    ["has index 255", withEntry(entry(255, digests("x"))), /255 is not an index/],
    ["gives an index twice", withEntry(entry(2, digests("x"))), /index 2 twice/],
    ["masks a value", withEntry(entry(3, { 4: encode(fromHex("01")), 5: encode(fromHex("0f")) })), /has a mask/],
    ["has a truncated hash", withEntry(entry(3, { 2: encode([[6, fromHex("01020304")]]) })), /no SHA-2 or SHA-3/],
    ["is for one drive", comid("A", undefined, { 0: map({}), 1: encode("S1") }), /one instance or group/],
    [
      "is for two products",
      corim([comid("A"), comid("B", undefined, { 0: map({ 2: encode("N") }) })]),
      /several products/,
    ],
    ["has a key twice", tag(501, fromHex("a2 0000 0001")), /a key twice/],
    ["is nested without end", new Uint8Array(9999).fill(0x81), /nested more than/],
    ["is cut short", A.subarray(0, 50), /not valid CBOR/],
  ])("is refused when it %s", (_, bytes, why, options = {}) => {
    expect(refusal(bytes, options)).toMatch(why);
  });

  test("that is damaged anywhere is refused in words, or under a key keeps its values", () => {
    const good = signed(A);
    const damaged = (bytes, at, byte) => bytes.with(at % bytes.length, byte);
    const property = fc.property(fc.nat(9999), fc.nat(255), (at, byte) => {
      if (refusal(damaged(A, at, byte)) === "accepted") expect(read(damaged(A, at, byte)).sets).toHaveLength(1);
      if (refusal(damaged(good, at, byte), { key }) === "accepted")
        expect(read(damaged(good, at, byte))).toEqual(read(A));
    });
    fc.assert(property, { seed: 1, numRuns: 200 });
  });
});
