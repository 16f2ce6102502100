import { createHash } from "node:crypto";
import { judge } from "../../src/attest/judge.ts";
import { parsePolicy } from "../../src/attest/policy/file.ts";
import { trustStoreOf } from "../../src/attest/trust-store.ts";
import { dmtfBlock } from "../../src/spdm/messages/blocks.ts";
import { fromHex } from "../../src/wire/bytes.ts";
import { ca, der, extension, issue, oid, sequence } from "./pki.ts";
import { chainOf, NONCE, Script } from "./script.ts";

export const sha256 = (data) => createHash("sha256").update(data).digest("hex");
export const keyDigest = ({ keys }) => sha256(keys.publicKey.export({ type: "spki", format: "der" }));
export const codes = (list) => list.map(({ code }) => code);

export const vendor = issue("vendor", undefined, { extensions: [ca()] });
/** In the trust store too, but named by no reference unless a test says so. */
export const otherVendor = issue("other vendor", undefined, { extensions: [ca()] });

export const namesSerial = (serial) =>
  extension(
    "2.5.29.17",
    false,
    sequence(der(0xa0, oid("1.3.6.1.4.1.412.274.1"), der(0xa0, der(0x0c, `V:M:${serial}`)))),
  );

export function driveOf(root, serial = undefined) {
  const leaf = issue("drive", root, { extensions: serial ? [namesSerial(serial)] : [] });
  return { chain: chainOf([root, leaf]), key: leaf.keys.privateKey };
}

export const drive = driveOf(vendor, "S1");
export const IDENTITY = { serial: "S1", model: "M", firmware: "1.10" };

export const rom = (text) => ({ type: 0, raw: false, value: fromHex(sha256(text)) });
export const firmware = (text) => ({ ...rom(text), type: 1 });
export const svn = (number) => ({ type: 7, raw: true, value: Uint8Array.of(number, 0, 0, 0, 0, 0, 0, 0) });
export const blocks = (values) => Object.entries(values).map(([index, value]) => dmtfBlock(+index, value));

/** What a drive measures in a release, and the set that approves it. */
export const release = (name) => ({ 1: rom(`rom ${name}`), 2: firmware(`firmware ${name}`) });
export const setOf = (name, ...more) => ({
  name,
  measurements: [
    { index: 1, type: "rom", digest: sha256(`rom ${name}`) },
    { index: 2, type: "firmware", digest: sha256(`firmware ${name}`) },
    ...more,
  ],
});

export const reference = (fields = {}) => ({ name: "M", roots: [keyDigest(vendor)], sets: [setOf("A")], ...fields });
export const policyOf = (...references) => parsePolicy(JSON.stringify({ version: 1, references }));

export const start = (who = drive, version = 0x12) => new Script(who, version).certificate();

/** A drive signs all its measurements. An `identity` of null leaves Identify out. */
export function evidenceOf(values, { who = drive, version = 0x12, identity = {}, answer = {}, ...request } = {}) {
  const { exchanges } = start(who, version).signed({}, { ...request, answer: { blocks: blocks(values), ...answer } });
  return { exchanges, ...(identity && { identity: { ...IDENTITY, ...identity } }) };
}

const trust = trustStoreOf([vendor.der, otherVendor.der]);
const nonce = { value: NONCE, chosenByJudge: true };
export const verdictOf = (evidence, policy = undefined, options = {}) =>
  judge(evidence, { trust, at: new Date("2027-01-01"), nonce, policy, ...options });
