import { trustStoreOf } from "../../src/attest/trust-store.ts";
import { fromHex } from "../../src/wire/bytes.ts";
import { bareKey, ca, crl, issue, notCa, pem } from "./pki.ts";
import {
  blocks,
  codes,
  drive,
  driveOf,
  evidenceOf,
  firmware,
  IDENTITY,
  keyDigest,
  namesSerial,
  otherVendor,
  policyOf,
  reference,
  release,
  rom,
  setOf,
  sha256,
  start,
  svn,
  vendor,
  verdictOf,
} from "./policies.ts";
import { chainOf, Script } from "./script.ts";

const [A, B] = [release("A"), release("B")];
const EVIL = { ...A, 2: firmware("evil") };
const OLD = new Uint8Array(32).fill(2);
const sibling = driveOf(vendor, "S2");
const plain = policyOf(reference());
const under = (fields) => policyOf(reference(fields));
const sign = (script, values, request = {}) => script.signed({}, { ...request, answer: { blocks: blocks(values) } });
const chained = (...path) => ({ chain: chainOf(path), key: path.at(-1).keys.privateKey });

/** The reasons must be exactly these, so that no attempt fails by an accident of the test. */
function expectUntrusted(evidence, policy, reasons, options = {}) {
  const verdict = verdictOf(evidence, policy, options);
  expect([verdict.verdict, ...codes(verdict.reasons)]).toEqual(["untrusted", ...[reasons].flat()]);
}

test("the honest drive, from which each attempt below departs, is trusted", () => {
  const strict = under({ models: ["M"], bindSerial: true, minSpdmVersion: "1.2", hashes: ["SHA-256"] });
  for (const policy of [plain, strict]) expect(verdictOf(evidenceOf(A), policy).verdict).toBe("trusted");
});

describe("no pass by downgrade", () => {
  const modern = under({ minSpdmVersion: "1.2" });

  test("to an older SPDM version", () => {
    expectUntrusted(evidenceOf(A, { version: 0x11 }), modern, "spdm-version");
  });

  test("hidden by a newer negotiation after the signature", () => {
    expectUntrusted(sign(start(drive, 0x11), A).followedBy(new Script(drive, 0x14)), modern, "spdm-version");
  });

  test("hidden by a newer, signed challenge", () => {
    expectUntrusted(
      start()
        .challenge()
        .followedBy(sign(start(drive, 0x11), A)),
      modern,
      "mixed-negotiations",
    );
  });

  test("hidden by relabelling old messages", () => {
    const { exchanges } = sign(start(drive, 0x11), A);
    const last = exchanges.at(-1);
    last.request[0] = last.response[0] = 0x12;
    expectUntrusted(start().followedBy({ exchanges: [last] }), modern, "bad-signature");
  });

  test("to a weaker signature", () => {
    expectUntrusted(evidenceOf(A), under({ signatures: ["ECDSA-P384"] }), "algorithm");
  });

  test("to a weaker hash", () => {
    expectUntrusted(evidenceOf(A), under({ hashes: ["SHA-384"] }), "algorithm");
  });

  test("hidden by a claim of stronger algorithms beside the messages", () => {
    const evidence = { ...evidenceOf(A), algorithms: { signature: "ECDSA-P384", hash: "SHA-384" } };
    expectUntrusted(evidence, under({ signatures: ["ECDSA-P384"] }), "algorithm");
  });

  test("to no signature at all", () => {
    const evidence = start()
      .challenge()
      .unsigned({}, {}, { blocks: blocks(A) });
    expect(verdictOf(evidence, plain)).toMatchObject({ verdict: "unknown", measurements: [] });
  });

  const floor = under({ ignore: [3], minSecurityVersions: [{ index: 3, value: 10 }] });
  test.each([
    ["to a lower security version, although its index is ignored", { 3: svn(9) }],
    ["by leaving the security version out", {}],
    ["by a digest in the security version's place", { 3: { ...rom("large"), type: 7 } }],
    ["by a large value of another type in its place", { 3: { ...svn(99), type: 3 } }],
  ])("%s", (_, more) => expectUntrusted(evidenceOf({ ...A, ...more }), floor, "security-version"));

  test("below a set's own least security version, by one in 2^64", () => {
    const least = { index: 3, type: "security-version", minSecurityVersion: "18446744073709551615" };
    const evidence = evidenceOf({ ...A, 3: { ...svn(0), value: fromHex("feffffffffffffff") } });
    expectUntrusted(evidence, under({ sets: [setOf("A", least)] }), "measurement-mismatch");
  });
});

describe("no pass with other evidence:", () => {
  const bound = under({ bindSerial: true });

  test("the drive's own, from before it was tampered with", () => {
    expectUntrusted(evidenceOf(A, { nonce: OLD }), plain, "nonce-mismatch");
  });

  test("an old reply whose nonce is rewritten", () => {
    const evidence = evidenceOf(A, { nonce: OLD });
    evidence.exchanges.at(-1).request.fill(1, 4, 36);
    expectUntrusted(evidence, plain, "bad-signature");
  });

  test("old firmware measurements beside a new ROM measurement", () => {
    const script = sign(sign(start(), A, { nonce: OLD }), { 1: A[1] }, { operation: 1 });
    expectUntrusted(script, plain, "nonce-mismatch");
  });

  test("a good sibling's, whole, under this drive's serial", () => {
    expectUntrusted(evidenceOf(A, { who: sibling }), bound, "serial-mismatch");
  });

  test("a good sibling's, with Identify taken out", () => {
    expectUntrusted(evidenceOf(A, { who: sibling, identity: null }), bound, "serial-unbound");
  });

  test("that of a sibling whose certificate names no serial", () => {
    expectUntrusted(evidenceOf(A, { who: driveOf(vendor) }), bound, "serial-unbound");
  });

  test("that of a sibling whose serial only starts like this one", () => {
    expectUntrusted(evidenceOf(A, { who: driveOf(vendor, "S10") }), bound, "serial-mismatch");
  });

  test("a sibling's measurements under this drive's chain", () => {
    expectUntrusted(evidenceOf(A, { key: sibling.key }), bound, "bad-signature");
  });

  test("a sibling's measurements after this drive's challenge", () => {
    const script = start()
      .challenge()
      .certificate({ ...sibling, slot: 1 });
    expectUntrusted(sign(script, A, { slot: 1, key: sibling.key }), plain, "several-keys");
  });

  test("a sibling's, which writes this drive's serial into its own alias certificate", () => {
    const device = issue("device", vendor, { extensions: [ca(), namesSerial("S2")] });
    const who = chained(vendor, device, issue("alias", device, { extensions: [namesSerial("S1")] }));
    expectUntrusted(evidenceOf(A, { who }), bound, "serial-mismatch");
  });
});

describe("no pass with approved measurements", () => {
  test("under a root that only shares the vendor's name", () => {
    const who = driveOf(issue("vendor", undefined, { extensions: [ca()] }), "S1");
    expectUntrusted(evidenceOf(A, { who }), plain, "no-trust-anchor");
  });

  test("under a root that the policy names but the store lacks", () => {
    expectUntrusted(evidenceOf(A), plain, "no-trust-anchor", { trust: trustStoreOf([otherVendor.der]) });
  });

  test("under another vendor's root from the store", () => {
    expectUntrusted(evidenceOf(A, { who: driveOf(otherVendor) }), plain, "no-reference");
  });

  test("under another vendor, who has certified the right root's name", () => {
    const namesake = issue("vendor", otherVendor, { extensions: [ca()] });
    const who = chained(otherVendor, namesake, issue("drive", namesake));
    expectUntrusted(evidenceOf(A, { who }), plain, "no-reference");
  });

  test("under a bare key from the store that the reference does not name", () => {
    const leaf = issue("drive", otherVendor);
    const trust = trustStoreOf([vendor.der, pem(bareKey(leaf))]);
    expectUntrusted(evidenceOf(A, { who: chained(otherVendor, leaf) }), plain, "no-reference", { trust });
  });

  test("under a real root, where the reference is for the simulator", () => {
    expectUntrusted(evidenceOf(A), under({ roots: ["sim:"] }), "no-reference");
  });

  test("under a certificate that a genuine drive issued", () => {
    const genuine = issue("genuine", vendor, { extensions: [notCa] });
    expectUntrusted(evidenceOf(A, { who: chained(vendor, genuine, issue("clone", genuine)) }), plain, "not-a-ca");
  });

  test("under a revoked certificate", () => {
    const trust = trustStoreOf([vendor.der, pem(crl(vendor, [[1]]))]);
    expectUntrusted(evidenceOf(A), plain, "certificate-revoked", { trust });
  });

  test("under a stored CA whose own stored issuer is revoked", () => {
    const upper = issue("upper", vendor, { extensions: [ca()], serial: [7] });
    const lower = issue("lower", upper, { extensions: [ca()] });
    const evidence = evidenceOf(A, { who: chained(vendor, upper, lower, issue("drive", lower)) });
    const bundle = [vendor.der, upper.der, lower.der, pem(crl(vendor, [[7]]))];
    expectUntrusted(evidence, plain, "certificate-revoked", { trust: trustStoreOf(bundle) });

    const reissued = issue("upper", vendor, { extensions: [ca()], serial: [8], keys: upper.keys });
    expect(verdictOf(evidence, undefined, { trust: trustStoreOf([...bundle, reissued.der]) }).verdict).toBe(
      "authentic",
    );
  });

  test("under an expired certificate", () => {
    const who = chained(vendor, issue("drive", vendor, { to: 2025 }));
    expectUntrusted(evidenceOf(A, { who }), plain, "certificate-expired");
  });
});

describe("no pass by rearranging measurements:", () => {
  test("parts of two approved releases", () => {
    expectUntrusted(
      evidenceOf({ 1: A[1], 2: B[2] }),
      under({ sets: [setOf("A"), setOf("B")] }),
      "measurement-mismatch",
    );
  });

  test("parts of two references", () => {
    const policy = policyOf(reference(), reference({ name: "N", sets: [setOf("B")] }));
    expectUntrusted(evidenceOf({ 1: A[1], 2: B[2] }), policy, "measurement-mismatch");
  });

  test("approved values at each other's indices", () => {
    expectUntrusted(evidenceOf({ 1: A[2], 2: A[1] }), plain, ["measurement-mismatch", "measurement-mismatch"]);
  });

  test.each([
    ["the approved digest as another type", { type: 3 }],
    ["the approved digest as a raw value", { raw: true }],
    ["the approved digest with more after it", { value: fromHex(sha256("firmware A") + "00".repeat(16)) }],
    ["an empty value", { raw: true, value: new Uint8Array() }],
  ])("%s", (_, change) =>
    expectUntrusted(evidenceOf({ ...A, 2: { ...A[2], ...change } }), plain, "measurement-mismatch"),
  );

  test("the bad one left out", () => {
    expectUntrusted(evidenceOf({ 1: A[1] }), plain, "measurement-missing");
  });

  test("more code at an index that the set does not list", () => {
    expectUntrusted(evidenceOf({ ...A, 9: firmware("evil") }), plain, "measurement-unlisted");
  });

  const listedOnly = (script) => sign(sign(script, { 1: A[1] }, { operation: 1 }), { 2: A[2] }, { operation: 2 });

  test("asking the drive only for the listed indices", () => {
    expectUntrusted(listedOnly(start()), plain, "measurements-incomplete");
  });

  test("asking only for those, although it signed a higher count", () => {
    const script = start().signed({}, { operation: 0, answer: { total: 3 } });
    expectUntrusted(listedOnly(script), plain, "measurements-incomplete");
  });

  test("asking only for those, beside an old count", () => {
    const script = start().signed({}, { operation: 0, nonce: OLD, answer: { total: 2 } });
    expectUntrusted(listedOnly(script), plain, "measurements-incomplete");
  });

  test("the bad one cut off from the signature by an error, even under allowPartial", () => {
    const script = start().unsigned({ 9: 1 }, { operation: 9 }).absent(8);
    expectUntrusted(listedOnly(script), under({ allowPartial: true }), "measurements-incomplete");
  });

  test("an approved value after the bad one", () => {
    expectUntrusted(sign(sign(start(), EVIL), A), plain, "measurement-conflict");
  });

  test("an approved value added after the signature", () => {
    const script = sign(start(), { 1: A[1] }).unsigned({}, { operation: 2 }, { blocks: blocks({ 2: A[2] }) });
    expectUntrusted(script, plain, "unsigned-measurement");
  });

  test("approved firmware that is staged but does not run", () => {
    expectUntrusted(sign(sign(start(drive, 0x13), EVIL), A, { pending: true }), plain, "measurement-mismatch");
  });

  test("none at all", () => {
    expect(verdictOf(evidenceOf({}), plain).verdict).toBe("unknown");
  });
});

describe("no pass by lying in Identify", () => {
  const strict = reference({ models: ["M"], minSpdmVersion: "1.2" });
  const asLax = { identity: { model: "lax" } };
  const lax = (fields) => policyOf(strict, reference({ name: "lax", models: ["lax"], ...fields }));

  test("about the firmware revision", () => {
    expectUntrusted(evidenceOf(EVIL, { identity: { firmware: "A" } }), plain, "measurement-mismatch");
  });

  test("about the model, to be covered by no reference", () => {
    expectUntrusted(evidenceOf(A, asLax), policyOf(strict), "no-reference");
  });

  test("about the model, to reach another vendor's reference", () => {
    expectUntrusted(evidenceOf(B, asLax), lax({ roots: [keyDigest(otherVendor)], sets: [setOf("B")] }), "no-reference");
  });

  test("about the model, to reach a reference that ignores the firmware", () => {
    expectUntrusted(evidenceOf(EVIL, asLax), lax({ ignore: [2] }), ["measurement-mismatch", "stricter-reference"]);
  });

  test("about the model, to reach a reference that allows an older SPDM", () => {
    expectUntrusted(evidenceOf(A, { ...asLax, version: 0x11 }), lax({}), ["spdm-version", "stricter-reference"]);
  });

  test("about the model, to reach a reference under which the bad measurement need not be asked for", () => {
    const whole = reference({ models: ["M"], sets: [setOf("A", { index: 9, type: "firmware", digest: sha256("9") })] });
    const policy = policyOf(whole, reference({ name: "lax", models: ["lax"], allowPartial: true }));
    const { exchanges } = sign(sign(start(), { 1: A[1] }, { operation: 1 }), { 2: A[2] }, { operation: 2 });
    const reasons = ["measurement-missing", "measurements-incomplete", "stricter-reference"];
    expectUntrusted({ exchanges, identity: { ...IDENTITY, model: "lax" } }, policy, reasons);
  });

  test("by leaving it out, to reach the laxest reference", () => {
    const reasons = ["measurement-mismatch", "stricter-reference"];
    expectUntrusted(evidenceOf(EVIL, { identity: null }), lax({ ignore: [2] }), reasons);
  });

  test("about the model, to escape its reference's denial", () => {
    const denying = reference({ models: [IDENTITY.model], denied: [{ value: sha256("firmware B") }] });
    const policy = policyOf(denying, reference({ name: "lax", models: ["lax"], sets: [setOf("B")] }));
    expectUntrusted(evidenceOf(B, asLax), policy, "measurement-denied");
  });
});

describe("no pass for a denied value", () => {
  const value = sha256("firmware A");
  const raw = { type: 1, raw: true, value: Buffer.from("evil") };

  test("that a set lists too", () => {
    expectUntrusted(evidenceOf(A), { ...plain, denied: [{ value }] }, "measurement-denied");
  });

  test("that was typed in capitals, with colons", () => {
    const typed = value.toUpperCase().match(/../g).join(":");
    expectUntrusted(evidenceOf(A), under({ denied: [{ value: typed }] }), "measurement-denied");
  });

  test.each([
    ["at an ignored index", firmware("evil"), sha256("evil")],
    ["that is read raw instead of as a digest", raw, sha256("evil")],
    ["that is read as a digest instead of raw", firmware("evil"), "6576696c"],
  ])("%s", (_, measured, value) => {
    expectUntrusted(
      evidenceOf({ ...A, 2: measured }),
      under({ ignore: [2], denied: [{ value }] }),
      "measurement-denied",
    );
  });
});

describe("no pass under a policy that checks nothing, from a file or built in code:", () => {
  const versionOnly = { name: "v", measurements: [{ index: 3, type: "security-version", minSecurityVersion: "1" }] };

  test.each([
    ["no references", []],
    ["no roots", [reference({ roots: [] })]],
    ["no sets", [reference({ sets: [] })]],
    ["an empty set", [reference({ ignore: [1, 2, 3], sets: [{ name: "empty", measurements: [] }] })]],
    ["everything ignored", [reference({ ignore: [1, 2, 3] })]],
    ["only a security version", [reference({ ignore: [1, 2], sets: [versionOnly] })]],
  ])("%s", (_, references) => {
    expect(() => policyOf(...references)).toThrow(/the policy is not valid/);
    expectUntrusted(evidenceOf({ ...EVIL, 3: svn(1) }), { version: 1, references }, "no-reference");
  });
});
