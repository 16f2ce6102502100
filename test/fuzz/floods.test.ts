// Inputs within their limit of bytes that once took minutes or gigabytes.
import * as z from "zod/mini";
import { verifyAuditLog } from "../../src/agent/audit/verify.ts";
import { MAX_EXCHANGES } from "../../src/attest/evidence.ts";
import { encodeEvidence } from "../../src/attest/formats/document.ts";
import { readEvidence } from "../../src/attest/formats/read.ts";
import { parsePolicy } from "../../src/attest/policy/file.ts";
import { jsonIn } from "../../src/fleet/commands/values.ts";
import { decodeLines } from "../../src/fleet/state/stored-lines.ts";
import { decodeMessage } from "../../src/fleet/topics.ts";

const zeros = (count) => Array(count).fill(0);
const json = (value) => Buffer.from(JSON.stringify(value));

test.each([
  [
    "256 keys in one map",
    zeros(257)
      .map((_, index) => `k${index}: 1\n`)
      .join(""),
  ],
  ["64 levels of nesting", "[".repeat(65)],
  ["64 levels of nesting", `${"- ".repeat(8000)}a\nb: 1`],
  ["1024 aliases", `[&a 1, ${"*a,".repeat(1025)}]`],
  ["1000 stray signs", "]".repeat(1001)],
  ["100000 keys and values", `[${",".repeat(100_000)}]`],
])("YAML with over %s is refused", (limit, text) => {
  expect(() => parsePolicy(text)).toThrow(`it has over ${limit}`);
});

test("a payload of too many values is dropped, and signs inside its text do not count", () => {
  const status = (extra) => decodeMessage("sideband/v1/agents/a/status", json({ state: "online", extra }));
  expect(status(zeros(50_000))).toBeUndefined();
  expect(status('",[{\\'.repeat(50_000))).toMatchObject({ payload: { state: "online" } });
});

test("an evidence file of too many values is refused, and one with the most exchanges is read", () => {
  const exchanges = Array(MAX_EXCHANGES).fill({ request: Uint8Array.of(1), response: Uint8Array.of(2) });
  const read = (extra) => readEvidence(json({ ...encodeEvidence({ exchanges }), extra }), { name: "file" });
  expect(read().exchanges).toHaveLength(MAX_EXCHANGES);
  expect(() => read(zeros(30_000))).toThrow("file: it has more than 50000 JSON values");
});

test("a command's JSON may have 4096 values", () => {
  expect([4096, 4097].map((count) => jsonIn(json(zeros(count)))?.length)).toEqual([4096, undefined]);
});

test("each empty line of a journal counts as damage", () => {
  expect(decodeLines(Buffer.alloc(100_001, "\n"), z.any())).toMatchObject({ records: [], damagedLines: 100_000 });
});

test("an audit file of empty lines gives a bounded number of findings", () => {
  const read = (name) => (name === "audit-1.jsonl" ? Buffer.alloc(500_000, "\n") : undefined);
  const { findings } = verifyAuditLog({ read }, { keys: [] });
  expect(findings[0]).toMatchObject({ code: "edited", message: "the file has over 4096 lines" });
  expect(findings.length).toBeLessThan(4100);
});
