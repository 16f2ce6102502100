import { chmodSync, existsSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { parse } from "yaml";
import { addToPolicy, addToPolicyFile, policyText } from "../../../src/attest/policy/edit.ts";
import { referenceFrom } from "../../../src/attest/policy/enroll.ts";
import { parsePolicy } from "../../../src/attest/policy/file.ts";
import { scratchFolder } from "../../support/cli.ts";
import { driveOf, evidenceOf, firmware, keyDigest, release, setOf, svn, vendor, verdictOf } from "../policies.ts";

const [A, B] = [release("A"), release("B")];
const enrolled = (evidence, options = {}) =>
  referenceFrom(verdictOf(evidence), { identity: evidence.identity, ...options });
const textOf = (reference) => policyText({ version: 1, references: [reference] });
const verdictUnder = (text, values) => verdictOf(evidenceOf(values), parsePolicy(text)).verdict;
const ZEROS = { ...A, 3: { ...firmware(""), value: new Uint8Array(32) } };

describe("enrolment", () => {
  test("pins the root, the protocol, the serial and every measurement", () => {
    const reference = enrolled(evidenceOf({ ...A, 3: svn(7) }));
    expect(reference).toEqual({
      name: "M",
      models: ["M"],
      roots: [keyDigest(vendor)],
      bindSerial: true,
      minSpdmVersion: "1.2",
      signatures: ["ECDSA-P256"],
      hashes: ["SHA-256"],
      sets: [{ ...setOf("A", { index: 3, type: "security-version", securityVersion: "7" }), name: "1.10" }],
    });
    expect(verdictUnder(textOf(reference), { ...A, 3: svn(7) })).toBe("trusted");
    expect(verdictUnder(textOf(reference), { ...B, 3: svn(7) })).toBe("untrusted");
  });

  test.each([
    ["the certificate names no serial", { who: driveOf(vendor) }],
    ["the serials differ", { identity: { serial: "S2" } }],
    ["there is no Identify data", { identity: null }],
  ])("asks for no binding where %s", (_, options) => {
    expect(enrolled(evidenceOf(A, options))).not.toHaveProperty("bindSerial");
  });

  test.each(["1.1", "1.2"])("prints digits and revisions that stay text for any YAML %s reader", (version) => {
    const [set] = parse(textOf(enrolled(evidenceOf(ZEROS))), { version }).references[0].sets;
    expect([set.name, set.measurements[2].digest]).toEqual(["1.10", "0".repeat(64)]);
  });

  test("refuses a drive that is untrusted or not fresh, and a set with nothing left in it", () => {
    expect(() => enrolled(evidenceOf(A, { key: driveOf(vendor).key }))).toThrow(/is untrusted/);
    expect(() => referenceFrom(verdictOf(evidenceOf(A), undefined, { nonce: undefined }))).toThrow(/is not fresh/);
    expect(() => enrolled(evidenceOf(A), { ignore: [1, 2] })).toThrow(/no measurement is left/);
  });
});

describe("adding to a policy", () => {
  const first = `# Approved in March\n${textOf(enrolled(evidenceOf(A)))}`;
  const next = enrolled(evidenceOf(B));

  test("keeps its comments and releases, and gives the new release a name of its own", () => {
    const { text, added } = addToPolicy(first, next);
    expect(added).toEqual(["1.10 (2)"]);
    expect(text.startsWith(first)).toBe(true);
    const verdicts = [A, B, { 1: A[1], 2: B[2] }].map((values) => verdictUnder(text, values));
    expect(verdicts).toEqual(["trusted", "trusted", "untrusted"]);
    expect(addToPolicy(text, next)).toMatchObject({ text, added: [] });
  });

  test("keeps digits that were typed without quotes", () => {
    const typed = textOf(enrolled(evidenceOf(ZEROS))).replaceAll('"', "");
    const [set] = parsePolicy(addToPolicy(typed, next).text).references[0].sets;
    expect([set.name, set.measurements[2].digest]).toEqual(["1.10", "0".repeat(64)]);
  });

  test("gives another model its own reference, and keeps JSON as JSON", () => {
    const { text } = addToPolicy(
      JSON.stringify(parsePolicy(first)),
      enrolled(evidenceOf(B, { identity: { model: "N" } })),
    );
    expect(JSON.parse(text).references.map(({ models }) => models)).toEqual([["M"], ["N"]]);
  });

  test("never loosens the reference", () => {
    const lax = enrolled(evidenceOf(B, { version: 0x11, identity: { serial: "S2" } }));
    expect(addToPolicy(first, lax).policy.references).toMatchObject([{ bindSerial: true, minSpdmVersion: "1.2" }]);
    expect(() => addToPolicy(first, { ...next, ignore: [1] })).toThrow(/does not ignore 1/);
  });

  test("never reaches another reference through a YAML alias", () => {
    const shared = `${first.replace("sets:", "sets: &all")}  - { name: N, roots: ["sim:"], sets: *all }\n`;
    expect(() => addToPolicy(shared, next)).toThrow(/YAML alias/);
  });

  const path = join(scratchFolder(), "policy.yaml");

  test("leaves the file alone when the check fails or another command is at work, and keeps its mode", () => {
    writeFileSync(path, first);
    chmodSync(path, 0o640);
    expect(() => addToPolicyFile(path, next, () => parsePolicy(""))).toThrow(/not valid/);
    expect(existsSync(`${path}.new`)).toBe(false);
    writeFileSync(`${path}.new`, "");
    expect(() => addToPolicyFile(path, next)).toThrow(/another command/);
    expect(readFileSync(path, "utf8")).toBe(first);
    rmSync(`${path}.new`);
    addToPolicyFile(path, next);
    expect(verdictUnder(readFileSync(path, "utf8"), B)).toBe("trusted");
    expect(statSync(path).mode & 0o777).toBe(0o640);
  });
});
