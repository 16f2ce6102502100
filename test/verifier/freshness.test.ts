import { createHash } from "node:crypto";
import { fleetReport, fleetRows } from "../../src/cli/commands/fleet/report.ts";
import { driveNonce } from "../../src/fleet/payloads/nonces.ts";
import { topicOf } from "../../src/fleet/topics.ts";
import { withConcerns } from "../../src/verifier/http/snapshot.ts";
import { counterfeit, device, fleet, INTERVAL, LIFETIME, PAUSE, withFirmware } from "./rig.ts";

const implanted = (run) => withFirmware(device("A"), "6.6.6", run);
const BAD = /^untrusted measurement-mismatch/;

test("a drive's nonce is the documented hash", () => {
  const input = `\0\0\0\x1cnvme-sideband drive nonce v1\0\0\0\x02ab\0\0\0\x01S\0\0\0\x01c`;
  expect(Buffer.from(driveNonce(Buffer.from("ab"), "S", Buffer.from("c")))).toEqual(
    createHash("sha256").update(input).digest(),
  );
});

test("an agent that lies is overruled, and one that only claims gets unknown", async () => {
  const rig = await fleet();
  for (const drive of ["A", "B"]) await rig.claim("one", drive, "trusted");
  await rig.attest("one", "A", counterfeit());
  await rig.clock.advance(PAUSE);
  expect(rig.verdict("one", "A")).toMatchObject({ verdict: "untrusted", deviceKey: null });
  expect(rig.says("one", "B")).toBe("unknown no-evidence");
  expect(rig.verifiers[0].view.rows()).toMatchObject([
    { verdict: "untrusted", claim: "trusted" },
    { verdict: "unknown", claim: "trusted" },
  ]);
  await rig.answer("one", "B");
  expect(rig.says("one", "B")).toBe("trusted");
});

test("the reason why an agent cannot attest is shown as its word, and never beside a verdict", async () => {
  const rig = await fleet();
  for (const drive of ["A", "B"]) await rig.claim("one", drive, "unknown");
  await rig.attest("one", "A", counterfeit());
  await rig.clock.advance(PAUSE);
  const rows = rig.verifiers[0].view.rows();
  expect(rows.map(({ claimReason }) => claimReason)).toEqual([null, "c"]);
  expect(fleetReport(fleetRows(rows, rig.clock.now())).text()).toContain("no-evidence, agent says c");
  expect(withConcerns(rows[1]).concerns).toEqual(["no-evidence", "agent-says-c"]);
});

test("a verdict ends a lifetime after its nonce, however late the evidence came, and no replay revives it", async () => {
  const rig = await fleet();
  const nonce = rig.nonce("one");
  await rig.clock.advance(INTERVAL);
  const evidence = await rig.attest("one", "A", device("A"), nonce);
  const first = rig.verdict("one", "A");
  expect(first).toMatchObject({ verdict: "trusted", fresh: true, nonceAt: nonce.at });
  expect(Date.parse(first.expiresAt)).toBe(Date.parse(nonce.at) + LIFETIME);

  await rig.send("one", "A", { ...evidence, at: "2099-01-01T00:00:00Z" });
  await rig.attest("one", "A", device("A"), nonce);
  await rig.clock.advance(Date.parse(first.expiresAt) - rig.clock.now() - 1);
  expect(rig.verdict("one", "A")).toEqual(first);
  await rig.clock.advance(1);
  expect(rig.says("one", "A")).toBe("unknown expired");

  await (await rig.restart()).stop();
  rig.broker.retained.delete(topicOf("verdict", { agent: "one", drive: "A" }));
  const { counters } = await rig.start();
  await rig.send("one", "A", evidence);
  expect(counters.evidence).toMatchObject({ stale: 1, counted: 0 });
});

test("evidence for another agent, serial or nonce gives no pass", async () => {
  const rig = await fleet();
  const old = await rig.evidence(device("A"), "A", rig.nonce("one"));
  await rig.rotate();
  const good = await rig.evidence(device("A"), "A", rig.nonce("one"));
  await rig.send("two", "A", good);
  await rig.send("one", "B", good);
  await rig.send("one", "B", { ...good, identity: { ...good.identity, serial: "B" } });
  await rig.send("one", "A", { ...good, verifierNonce: undefined });
  await rig.send("one", "A", { ...good, exchanges: [{ request: "!", response: "" }] });
  await rig.send("one", "A", { ...old, verifierNonce: good.verifierNonce });
  await rig.attest("one", "A", device("A"), { nonce: `ff${good.verifierNonce.slice(2)}` });
  await rig.clock.advance(PAUSE);
  const [{ view, counters }] = rig.verifiers;
  expect(view.rows().map(({ verdict }) => verdict)).toEqual(["unknown", "unknown", "unknown"]);
  const refusals = { "foreign-nonce": 2, "wrong-serial": 1, "not-signed": 2, "no-nonce": 1, malformed: 1 };
  expect(counters.evidence).toMatchObject({ ...refusals, counted: 0 });
});

test("old bad evidence accuses no drive, under its own nonce or a current one", async () => {
  const rig = await fleet();
  const bad = await implanted(() => rig.attest("one", "A"));
  const fake = await rig.evidence(counterfeit(), "A", rig.nonce("one"));
  await rig.rotate();
  await rig.attest("one", "A");
  await rig.send("one", "A", bad);
  expect(rig.says("one", "A")).toBe("trusted");
  expect(rig.requests("one", "A")).toHaveLength(1);
  await rig.send("one", "A", { ...fake, verifierNonce: rig.nonce("one").nonce });
  expect(rig.says("one", "A")).toBe("unknown evidence-not-fresh");
});

test("under one nonce a verdict only gets worse, and the drive is asked again with a later one", async () => {
  const rig = await fleet();
  const good = await rig.attest("one", "A");
  await implanted(() => rig.attest("one", "A"));
  expect(rig.says("one", "A")).toMatch(BAD);
  await rig.driveIs("one", "A", "offline");
  await rig.driveIs("one", "A", "online");
  await rig.send("one", "A", good);
  await rig.attest("one", "A");
  expect(rig.says("one", "A")).toMatch(BAD);
  await rig.answer("one", "A");
  expect(rig.says("one", "A")).toBe("trusted");
});

test.each([
  ["gone", (rig) => rig.driveIs("one", "A", "offline"), "unknown drive-offline"],
  ["unattestable", (rig) => rig.claim("one", "A", "unknown"), "unknown not-attested"],
])("a drive reported %s loses its pass until a later nonce", async (_, report, expected) => {
  const rig = await fleet();
  await rig.attest("one", "A");
  await report(rig);
  expect(rig.says("one", "A")).toBe(expected);
  await rig.driveIs("one", "A", "online");
  await rig.claim("one", "A", "trusted");
  await rig.attest("one", "A");
  expect(rig.says("one", "A")).toBe(expected);
  await rig.answer("one", "A");
  expect(rig.says("one", "A")).toBe("trusted");
});

test("evidence that is overtaken by the report of the drive's removal gives no pass", async () => {
  const rig = await fleet();
  await rig.driveIs("one", "A", "offline");
  await rig.attest("one", "A");
  expect(rig.says("one", "A")).toBe("unknown drive-offline");
});

test("requests for one drive grow rarer while they bring nothing", async () => {
  const rig = await fleet();
  const junk = await rig.evidence(device("A"), "A", { nonce: "00".repeat(32) });
  for (let second = 0; second < 80; second++) {
    await rig.send("one", "A", junk);
    await rig.clock.advance(1000);
  }
  const times = rig.requests("one", "A").map(({ at }) => Date.parse(at));
  expect(times.slice(1).map((time, index) => time - times[index])).toEqual([1, 2, 4, 8].map((count) => count * PAUSE));
});

test("only online agents have a nonce, it rotates, and a forged one is replaced", async () => {
  const rig = await fleet({ instances: 2 });
  const first = rig.nonce("one");
  expect(first.intervalMs).toBe(INTERVAL);
  await rig.publish("nonce", { agent: "one" }, rig.nonce("two"));
  await rig.clock.advance(PAUSE);
  expect(rig.nonce("one")).toEqual(first);
  await rig.agentIs("two", "offline");
  await rig.rotate();
  expect(Date.parse(rig.nonce("one").at) - Date.parse(first.at)).toBe(INTERVAL / 2);
  expect(rig.nonce("two")).toBeNull();
  for (const verifier of rig.verifiers) await verifier.stop();
  expect(rig.clock.pendingTimers).toBe(0);
});
