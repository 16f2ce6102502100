import { randomBytes } from "node:crypto";
import { writeFileSync } from "node:fs";
import { jest } from "@jest/globals";
import { encodeEvidence } from "../../src/attest/formats/document.ts";
import { driveNonce } from "../../src/fleet/payloads/nonces.ts";
import { encodeMessage, topicOf } from "../../src/fleet/topics.ts";
import { sideband } from "../support/cli.ts";
import { attest, eventually, Site, simDrive } from "./verifier-rig.ts";

jest.setTimeout(240_000);

let site = null;
beforeEach(async () => {
  site = await Site.start();
});
afterEach(() => site.stop());

const now = () => new Date().toISOString();
const having = (code) => expect.arrayContaining([expect.objectContaining({ code })]);
const fleet = async (...args) =>
  JSON.parse((await sideband("fleet", "--broker", site.broker.url, "-o", "json", ...args)).stdout).drives;

/** An agent that sends whatever the test has it send. */
function liar(agent) {
  const nonces = site.broker.subscribe(topicOf("nonce", { agent }));
  site.publish(encodeMessage("agentStatus", { agent }, { state: "online" }));
  return {
    /** The current one, once it is later than `after`. */
    nonce: (after = { at: "" }) =>
      eventually(() => {
        const { payload } = nonces.messages().at(-1);
        expect(payload.at > after.at).toBe(true);
        return payload;
      }),
    async collect(drive, { nonce }) {
      const random = randomBytes(32);
      const signed = driveNonce(Buffer.from(nonce, "hex"), drive.model.identity.serial, random);
      const { verdict, evidence } = await attest(drive, signed);
      return {
        claim: { ...verdict, verdict: "trusted", reasons: [] },
        evidence: { ...encodeEvidence(evidence), verifierNonce: nonce, agentRandom: random.toString("hex") },
      };
    },
    send(drive, { claim, evidence }, changes) {
      site.publish(encodeMessage("attestation", { agent, drive }, { ...claim, at: now() }));
      site.publish(encodeMessage("evidence", { agent, drive }, { ...evidence, ...changes, at: now() }));
    },
  };
}

test("an agent that lies, replays old evidence or sends another drive's or agent's is overruled", async () => {
  await site.verifier();
  const [agent, other] = [liar("liar"), liar("other")];
  const [before, after, good] = [await simDrive("BAD"), await simDrive("BAD", "tampered"), await simDrive("GOOD")];
  const first = await agent.nonce();
  const old = await agent.collect(before, first);
  const second = await agent.nonce(first);
  agent.send("BAD", await agent.collect(after, second));
  await site.verdict("liar", "BAD", { verdict: "untrusted", reasons: having("measurement-mismatch") });

  const third = await agent.nonce(second);
  const genuine = await agent.collect(good, third);
  agent.send("BAD", old);
  agent.send("BAD", old, { verifierNonce: third.nonce });
  agent.send("BAD", genuine);
  agent.send("BAD", genuine, { identity: old.evidence.identity });
  agent.send("BAD", await other.collect(before, await other.nonce()));
  // The one honest message shows that the verifier has read all before it.
  agent.send("GOOD", genuine);
  const { expiresAt } = await site.verdict("liar", "GOOD", { verdict: "trusted" });
  const judged = site.history("liar", "BAD").filter(({ nonceAt }) => nonceAt !== null);
  expect(new Set(judged.map(({ verdict, nonceAt }) => `${verdict} ${nonceAt}`))).toEqual(
    new Set([`untrusted ${second.at}`]),
  );

  const fourth = await agent.nonce(third);
  agent.send("GOOD", genuine);
  agent.send("GOOD", genuine, { verifierNonce: fourth.nonce });
  agent.send("BAD", await agent.collect(after, fourth));
  await site.verdict("liar", "BAD", { nonceAt: fourth.at });
  await site.verdict("liar", "GOOD", { expiresAt });
  expect(await fleet("--drive", "BAD")).toMatchObject([{ verdict: "untrusted", source: "verifier", claim: "trusted" }]);
});

test("two verifiers share the load, and killing one loses no verdict", async () => {
  const [one, two] = await Promise.all([site.verifier("one"), site.verifier("two")]);
  const serials = ["A", "B", "C", "D"];
  const evidence = site.broker.subscribe(topicOf("evidence"));
  await site.agent("bmc", await Promise.all(serials.map((serial) => simDrive(serial))));
  for (const serial of serials) await site.verdict("bmc", serial, { verdict: "trusted" });
  await eventually(async () => expect(Math.min(await one.counted(), await two.counted())).toBeGreaterThan(1));
  const total = (await one.counted()) + (await two.counted());
  expect(total).toBeLessThanOrEqual(evidence.messages().length + 1);

  const seen = serials.map((serial) => site.history("bmc", serial).length - 1);
  await one.stop("SIGKILL");
  const killedAt = now();
  for (const [index, drive] of serials.entries()) {
    const topic = topicOf("evidence", { agent: "bmc", drive });
    // Counted in attestations, which come once an interval, so that a loaded machine changes nothing.
    const next = await eventually(() => {
      const sent = evidence.messages().filter((each) => each.topic === topic && each.payload.at > killedAt);
      return sent[0].payload;
    });
    const nonceAt = Buffer.from(next.verifierNonce, "hex").readUIntBE(0, 6);
    await eventually(() =>
      expect(site.history("bmc", drive).map((each) => Date.parse(each.nonceAt))).toContain(nonceAt),
    );
    await eventually(() => expect(site.history("bmc", drive).at(-1).nonceAt > killedAt).toBe(true));
    const since = site.history("bmc", drive).slice(seen[index]);
    expect(new Set(since.map(({ verdict }) => verdict))).toEqual(new Set(["trusted"]));
  }
});

describe("with an agent that attests only when a verifier first speaks", () => {
  let [verifier, agent] = [null, null];
  beforeEach(async () => {
    agent = await site.agent("bmc", [await simDrive("GOOD"), await simDrive("BAD", "tampered")], { attestEvery: "1h" });
    await eventually(async () => {
      const alone = { verdict: "authentic", source: "agent" };
      expect(await fleet()).toMatchObject([alone, alone]);
    });
    verifier = await site.verifier("verifier", "1h");
    await site.verdict("bmc", "GOOD", { verdict: "trusted" });
    await site.verdict("bmc", "BAD", { verdict: "untrusted" });
  });

  test("a new instance rebuilds its view from the broker, and believes no forged verdict", async () => {
    await verifier.stop("SIGKILL");
    // Stopped, it stays online and sends nothing.
    agent.child.kill("SIGSTOP");
    const forged = { ...(await site.verdict("bmc", "BAD", {})), verdict: "trusted", reasons: [] };
    site.publish(encodeMessage("verdict", { agent: "bmc", drive: "BAD" }, forged));
    expect(await fleet("--verifier-key", site.path("verifier.key.pub"))).toMatchObject([
      { drive: "BAD", verdict: "unknown" },
      { drive: "GOOD", verdict: "trusted" },
    ]);

    const { get } = await site.verifier("next", "1h");
    const { drives } = await (await get("/api/v1/drives")).json();
    expect(Object.fromEntries(drives.map(({ drive, verdict }) => [drive, verdict]))).toEqual({
      GOOD: "trusted",
      BAD: "unknown",
    });
    agent.child.kill("SIGCONT");
    await site.verdict("bmc", "BAD", { verdict: "untrusted" });
    writeFileSync(site.path("jwks.json"), await (await get("/.well-known/jwks.json")).text());
    const listed = await fleet("--verifier-key", site.path("jwks.json"));
    expect(listed).toMatchObject([{ verdict: "untrusted" }, { verdict: "trusted" }]);
  });

  test("downloaded evidence passes sideband verify, and a new policy judges the fleet again", async () => {
    for (const [drive, status] of Object.entries({ GOOD: 0, BAD: 1 })) {
      const text = await (await verifier.get(`/api/v1/evidence?agent=bmc&drive=${drive}`)).text();
      writeFileSync(site.path("evidence.json"), text);
      const rules = ["--trust", site.path("root.pem"), "--policy", site.path("policy.yaml")];
      const result = await sideband("verify", site.path("evidence.json"), ...rules, "--nonce", JSON.parse(text).nonce);
      expect(result.status).toBe(status);
    }
    const { nonceAt } = await site.verdict("bmc", "GOOD", {});
    await site.approve("tampered");
    verifier.child.kill("SIGHUP");
    await site.verdict("bmc", "GOOD", { verdict: "untrusted", nonceAt });
    await site.verdict("bmc", "BAD", { verdict: "trusted" });
  });
});

test("one key in two places is flagged at both, until an operator accepts it", async () => {
  await site.verifier();
  const drive = await simDrive("TWIN");
  // The simulated drive keeps one SPDM connection for each binding.
  await site.agent("east", [drive], { via: "mctp" });
  await site.verdict("east", "TWIN", { verdict: "trusted" });
  await site.agent("west", [drive], { via: "storage" });
  const both = (expected) => Promise.all(["east", "west"].map((agent) => site.verdict(agent, "TWIN", expected)));
  await both({ verdict: "untrusted", flags: having("cloned-key") });
  expect(site.history("west", "TWIN").map(({ verdict }) => verdict)).not.toContain("trusted");

  expect(await sideband("accept", "--config", site.path("verifier.json"), "TWIN")).toMatchObject({ status: 0 });
  await both({ verdict: "trusted", flags: [] });
});

test("a drive that moves to another agent is never called a clone", async () => {
  await site.verifier();
  const drive = await simDrive("NOMAD");
  const [east, west] = [await site.agent("east", [drive]), await site.agent("west", [await simDrive("OLD")])];
  await site.verdict("east", "NOMAD", { verdict: "trusted" });
  await site.verdict("west", "OLD", { verdict: "trusted" });
  east.put(0, await simDrive("SPARE"));
  west.put(0, drive);
  await site.verdict("west", "NOMAD", { verdict: "trusted", flags: [] });
  await site.verdict("east", "NOMAD", { verdict: "unknown" });
  const all = [...site.history("east", "NOMAD"), ...site.history("west", "NOMAD")];
  expect(all.filter(({ verdict, flags }) => verdict === "untrusted" || flags.some(({ finding }) => finding))).toEqual(
    [],
  );
});
