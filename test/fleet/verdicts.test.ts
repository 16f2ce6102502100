import { createHash } from "node:crypto";
import fc from "fast-check";
import { payloadDigest } from "../../src/fleet/verdicts.ts";

test("a payload's digest is over sorted keys, and spells any text as JSON.stringify does", () => {
  const examples = ["", "plain", 'a"b', "a\\b", "a\n", "\0", "\ud800", "é"].map((text) => [text]);
  const agrees = (text) => {
    const sorted = JSON.stringify({ a: [text, 1, null], b: { [text]: true } });
    const digest = payloadDigest({ c: undefined, b: { [text]: true }, a: [text, 1, null] });
    expect(digest).toBe(createHash("sha256").update(sorted).digest("hex"));
  };
  fc.assert(fc.property(fc.string(), agrees), { examples, seed: 1 });
});
