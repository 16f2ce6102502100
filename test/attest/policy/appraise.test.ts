import { trustStoreOf } from "../../../src/attest/trust-store.ts";
import { ca, issue } from "../pki.ts";
import {
  codes,
  driveOf,
  evidenceOf,
  firmware,
  keyDigest,
  otherVendor,
  policyOf,
  reference,
  release,
  setOf,
  sha256,
  svn,
  vendor,
  verdictOf,
} from "../policies.ts";
import { chainOf } from "../script.ts";

const A = release("A");
const under = (fields, values = A, options = {}) => verdictOf(evidenceOf(values, options), policyOf(reference(fields)));

describe("a drive is trusted", () => {
  test("with any one of its reference's sets, which the verdict names", () => {
    for (const set of ["A", "B"]) {
      expect(under({ sets: [setOf("A"), setOf("B")] }, release(set))).toMatchObject({
        verdict: "trusted",
        reasons: [],
        warnings: [],
        fresh: true,
        policy: { reference: "M", set, measurements: [{ status: "match" }, { status: "match" }] },
      });
    }
  });

  const floor = { index: 3, type: "security-version", minSecurityVersion: 5 };
  test.each([
    ["whatever an ignored index holds", { ignore: [2, 9] }, { ...A, 2: firmware("x"), 9: firmware("y") }],
    ["without an ignored index", { ignore: [2] }, { 1: A[1] }],
    ["at its set's least security version", { sets: [setOf("A", floor)] }, { ...A, 3: svn(5) }],
    [
      "above its reference's least security version",
      { ignore: [3], minSecurityVersions: [{ index: 3, value: 5 }] },
      { ...A, 3: svn(10) },
    ],
    ["at the least SPDM version", { minSpdmVersion: "1.2" }],
    ["with listed algorithms", { signatures: ["ECDSA-P384", "ECDSA-P256"], hashes: ["SHA-256"] }],
    ["where its value is denied only at another index", { denied: [{ index: 1, value: sha256("firmware A") }] }],
    ["with a bound serial", { bindSerial: true }],
    ["with no Identify data to choose by", { models: ["other"] }, A, { identity: null }],
    ["under the second of two roots", { roots: [keyDigest(otherVendor), keyDigest(vendor)] }],
  ])("%s", (_, fields, values = A, options = {}) => {
    expect(under(fields, values, options)).toMatchObject({ verdict: "trusted", reasons: [] });
  });

  test("with a part of its measurements only under allowPartial", () => {
    const part = (fields) => under({ ignore: [1], ...fields }, { 2: A[2] }, { operation: 2 });
    expect(part({ allowPartial: true })).toMatchObject({ verdict: "trusted", complete: false });
    expect(codes(part({}).reasons)).toEqual(["measurements-incomplete"]);
  });

  test("under either anchor of its chain, whatever their order in the store", () => {
    const middle = issue("middle", vendor, { extensions: [ca()] });
    const leaf = issue("drive", middle);
    const evidence = evidenceOf(A, { who: { chain: chainOf([vendor, middle, leaf]), key: leaf.keys.privateKey } });
    for (const store of [
      [vendor, middle],
      [middle, vendor],
    ]) {
      const trust = trustStoreOf(store.map(({ der }) => der));
      for (const root of store) {
        expect(verdictOf(evidence, policyOf(reference({ roots: [keyDigest(root)] })), { trust }).verdict).toBe(
          "trusted",
        );
      }
    }
  });
});

test("the model chooses between references", () => {
  const policy = policyOf(reference({ models: ["M"] }), reference({ name: "N", models: ["N"], sets: [setOf("B")] }));
  const asN = (values) => verdictOf(evidenceOf(values, { identity: { model: "N" } }), policy);
  expect(asN(release("B"))).toMatchObject({ verdict: "trusted", policy: { reference: "N" } });
  expect(asN(A)).toMatchObject({ verdict: "untrusted", policy: { reference: "N" } });
});

describe("a serial that differs from the certificate's", () => {
  const identity = { serial: "S2" };
  const message = 'Identify gives the serial "S2", but the certificate names "S1"';

  test("is a warning, with or without a policy", () => {
    const warnings = [{ code: "serial-mismatch", message }];
    expect(verdictOf(evidenceOf(A, { identity }))).toMatchObject({ verdict: "authentic", warnings });
    expect(under({}, A, { identity })).toMatchObject({ verdict: "trusted", warnings });
  });

  test("is untrusted under a reference that asks for the binding", () => {
    const reasons = [{ code: "serial-mismatch", message: `${message} (reference "M")` }];
    expect(under({ bindSerial: true }, A, { identity })).toMatchObject({ verdict: "untrusted", reasons, warnings: [] });
  });

  test("cannot be seen where the certificate names none", () => {
    expect(under({}, A, { identity, who: driveOf(vendor) })).toMatchObject({ verdict: "trusted", warnings: [] });
  });
});

describe("a failed verdict", () => {
  test("says which measurement differs from the closest set, what it measures and what was expected", () => {
    const [actual, expected] = [sha256("x"), sha256("firmware B")];
    const verdict = under({ sets: [setOf("A"), setOf("B")] }, { ...release("B"), 2: firmware("x") });
    const message = `measurement 2 (firmware) is ${actual}, but set "B" of reference "M" expects ${expected}`;
    expect(verdict.reasons).toEqual([{ code: "measurement-mismatch", message }]);
    expect(verdict.policy.measurements[1]).toEqual({
      index: 2,
      status: "differs",
      measures: "firmware",
      expected,
      actual,
    });
  });

  test("names what is missing and what is unlisted", () => {
    expect(under({}, { 1: A[1], 3: svn(4) }).reasons.map(({ message }) => message)).toEqual([
      `measurement 2 (firmware) is missing, but set "A" of reference "M" expects ${sha256("firmware A")}`,
      'measurement 3 (security-version) is 4, but set "A" of reference "M" neither lists nor ignores it',
    ]);
  });

  test("gives the reason for a denial", () => {
    expect(under({ denied: [{ value: sha256("firmware A"), reason: "loses data" }] }).reasons).toEqual([
      { code: "measurement-denied", message: "the policy denies measurement 2 (firmware): loses data" },
    ]);
  });

  test("shows an uncovered model without its control characters", () => {
    const [{ message }] = under({ models: ["M"] }, A, { identity: { model: "X\u001b[2J" } }).reasons;
    expect(message).toMatch(/^no reference of the policy covers the model "X[ -~\ufffd]+" under the root "CN=vendor"/);
  });
});
