import { spawnSync } from "node:child_process";
import { cpSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { encodeEvidence } from "../../src/attest/formats/document.ts";
import { referenceFrom } from "../../src/attest/policy/enroll.ts";
import { attestDrive } from "../../src/drive/attest.ts";
import { readInventory } from "../../src/drive/inventory.ts";
import { decodeMessage, encodeMessage } from "../../src/fleet/topics.ts";
import { tracked } from "../agent/health/bench.ts";
import { simulated } from "../support/sim.ts";

const check = (...folder) =>
  spawnSync(process.execPath, ["scripts/generate-docs.js", "--check", ...folder], { encoding: "utf8" });

test("the committed schemas, tables and command reference are what `npm run docs` makes", () => {
  expect(check()).toMatchObject({ stderr: "", status: 0 });
});

test("a changed, a missing and a leftover schema are all stale", () => {
  const docs = mkdtempSync(join(tmpdir(), "sideband-docs-"));
  try {
    for (const name of ["schemas", "topics.md"]) cpSync(join("docs", name), join(docs, name), { recursive: true });
    for (const name of ["health.json", "old.json"]) writeFileSync(join(docs, "schemas", name), "{}");
    rmSync(join(docs, "schemas/host.json"));
    const { status, stderr } = check(docs);
    expect(status).toBe(1);
    for (const name of ["health", "old", "host"]) expect(stderr).toContain(`schemas/${name}.json is stale`);
    expect(stderr).toContain("commands.md is stale");
  } finally {
    rmSync(docs, { recursive: true });
  }
});

function undescribed(value, schema, path = "") {
  if (typeof value !== "object" || value === null) return [];
  const { items, properties } = schema.anyOf?.[0] ?? schema;
  return Object.entries(value).flatMap(([key, inner]) => {
    const described = items ?? properties[key];
    return described ? undescribed(inner, described, `${path}.${key}`) : [`${path}.${key}`];
  });
}

function expectDescribed(kind, content) {
  const { topic, payload } = encodeMessage(
    kind,
    { agent: "a", drive: "d" },
    { ...content, at: "2026-01-01T00:00:00Z" },
  );
  const sent = JSON.parse(payload);
  expect(decodeMessage(topic, Buffer.from(payload))?.payload).toEqual(sent);
  expect(undescribed(sent, JSON.parse(readFileSync(`docs/schemas/${kind}.json`, "utf8")))).toEqual([]);
}

test("every key of a verdict, its evidence and an inventory is described, and reaches a reader", async () => {
  const { clock, drive, trust } = await simulated();
  const first = await clock.run(attestDrive(drive, { trust }));
  const policy = { version: 1, references: [referenceFrom(first.verdict, { identity: first.evidence.identity })] };
  const { verdict, evidence } = await clock.run(attestDrive(drive, { trust, policy }));
  expect(verdict).toMatchObject({ verdict: "trusted", chain: {}, policy: {} });
  expectDescribed("attestation", verdict);
  expectDescribed("evidence", encodeEvidence(evidence));
  expectDescribed("inventory", await clock.run(readInventory(drive)));
});

test("every key of a health payload is described, and reaches a reader", async () => {
  expectDescribed("health", (await (await tracked({ profile: "worn" })).poll()).payload);
});
