import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { parsePolicy, readPolicyFile } from "../../../src/attest/policy/file.ts";
import { InputError } from "../../../src/wire/errors.ts";
import { scratchFolder } from "../../support/cli.ts";

const path = join(scratchFolder(), "policy.yaml");
const [ROOT, DIGEST] = ["ab".repeat(32), "cd".repeat(32)];
const TEXT = `version: 1
references:
  - name: M
    roots: [${ROOT}]
    sets:
      - name: A
        measurements:
          - { index: 1, type: rom, digest: ${DIGEST} }
`;
const withKey = (line) => `${TEXT}    ${line}\n`;

function read(content) {
  writeFileSync(path, content);
  return readPolicyFile(path);
}

const colons = (hex) => hex.match(/../g).join(":");

test.each([
  ["with CRLF and a byte-order mark", `\ufeff${TEXT.replaceAll("\n", "\r\n")}`],
  ["as UTF-16", Buffer.from(`\ufeff${TEXT}`, "utf16le")],
  ["as JSON", JSON.stringify(parsePolicy(TEXT))],
  ["with hex in capitals", TEXT.replace(/\w{64}/g, (hex) => hex.toUpperCase())],
  ["with colons in its hex", TEXT.replace(/\w{64}/g, colons)],
  ["with its type in capitals", TEXT.replace("rom", "ROM")],
  ["with its numbers in quotes", TEXT.replaceAll(": 1", ': "1"')],
  ["with 0x before its hex", TEXT.replace(/\w{64}/g, "0x$&")],
])("a policy is the same %s", (_, content) => {
  const sets = [{ name: "A", measurements: [{ index: 1, type: "rom", digest: DIGEST }] }];
  expect(read(content)).toEqual({ version: 1, references: [{ name: "M", roots: [ROOT], sets }] });
});

test.each(["0".repeat(64), "0123456789".repeat(7).slice(0, 64), `${"1".repeat(61)}e10`])(
  "the digest %s and the revision 1.10 stay text without quotes",
  (digest) => {
    const text = TEXT.replace(DIGEST, digest).replace("name: A", "name: 1.10");
    for (const policy of [read(text), parsePolicy(text)]) {
      expect(policy.references[0].sets).toEqual([{ name: "1.10", measurements: [{ index: 1, type: "rom", digest }] }]);
    }
  },
);

test("algorithms may be in any case, and a model may be pasted with no-break spaces", () => {
  const keys = ["models: [EX\u00a07000]", "signatures: [ED25519]", "hashes: [sha-384]", 'ignore: ["9", 0xfe]'];
  expect(read(withKey(keys.join("\n    "))).references[0]).toMatchObject({
    models: ["EX 7000"],
    signatures: ["Ed25519"],
    hashes: ["SHA-384"],
    ignore: [9, 254],
  });
});

test("models, versions and 64-bit numbers are exact without quotes", () => {
  const keys = [
    "models: [0750]",
    "minSpdmVersion: 1.0",
    "minSecurityVersions: [{ index: 3, value: 9007199254740993 }]",
  ];
  expect(read(withKey(keys.join("\n    "))).references[0]).toMatchObject({
    models: ["0750"],
    minSpdmVersion: "1.0",
    minSecurityVersions: [{ index: 3, value: "9007199254740993" }],
  });
});

test.each([
  ["is empty", "", /version: is required/],
  ["is of a later version", TEXT.replace("version: 1", "version: 2"), /:1: version: must be 1/],
  ["misspells a demand", withKey("bindserial: true"), /:9: .*did you mean "bindSerial"/],
  ["leaves a demand blank", withKey("minSpdmVersion:"), /:9: .*minSpdmVersion/],
  ["says yes for true", withKey("bindSerial: yes"), /:9: .*true or false/],
  ["gives a key twice", withKey("name: N"), /:9: .*unique/],
  ["asks for SPDM 1.10", withKey("minSpdmVersion: 1.10"), /:9: .*must be 1.0 or 1.1/],
  ["names an unknown algorithm", withKey("hashes: [MD5]"), /:9: .*must be SHA-256/],
  ["denies an empty value", withKey('denied: [{ value: "" }]'), /:9: .*must not be empty/],
  ["has a digest that is cut short", TEXT.replace(DIGEST, DIGEST.slice(2)), /:8: .*not 31/],
  ["lists an index twice", `${TEXT}          - { index: 1, type: rom, raw: aa }\n`, /:9: .*1 is listed twice/],
  ["has two releases in one digest list", TEXT.replace(DIGEST, `[${DIGEST}, ${ROOT}]`), /:8: .*a set of its own/],
  ["has an index with no value", TEXT.replace(`, digest: ${DIGEST}`, ""), /:8: .*needs exactly one of/],
  ["has a second document", `${TEXT}---\ndenied: []\n`, /multiple documents/],
])("a policy is refused when it %s", (_, content, message) => {
  expect(() => read(content)).toThrow(InputError);
  expect(() => read(content)).toThrow(message);
});
