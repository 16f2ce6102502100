import { newKey } from "../../src/fleet/signing/keys.ts";
import { topicOf } from "../../src/fleet/topics.ts";
import { signVerdict } from "../../src/verifier/token.ts";
import { device, fleet, PAUSE, tampered, withFirmware } from "./rig.ts";

const A = { agent: "one", drive: "A" };
const reload = (rig, verifier, changes) => verifier.reload(async () => ({ ...rig.setup, ...changes }));

test("instances share the evidence, and each can serve all of it after the broker has forgotten everything", async () => {
  const rig = await fleet({ instances: 2 });
  for (const drive of ["A", "B"]) await rig.attest("one", drive);
  expect(rig.verifiers.map(({ counters }) => [counters.evidence.counted, counters.verdictsIssued])).toEqual([
    [1, 1],
    [1, 1],
  ]);
  await rig.verifiers.shift().stop();
  const stored = () =>
    ["A", "B"].map((drive) => [rig.verdict("one", drive), rig.verifiers[0].evidenceOf("one", drive)]);
  const before = stored();
  rig.broker.restart();
  await rig.expectRest();
  expect(stored()).toEqual(before);
  expect(rig.nonce("one")).not.toBeNull();
  expect((await rig.start()).view.rows()).toMatchObject([{ verdict: "trusted" }, { verdict: "trusted" }]);
  await rig.expectRest();
});

test.each([[["good", "bad"]], [["bad", "good"]]])(
  "instances that race under one nonce settle on the worse: %j",
  async (order) => {
    const rig = await fleet({ instances: 2 });
    const gather = () => rig.evidence(device("A"), "A", rig.nonce("one"));
    const evidence = { good: await gather(), bad: await withFirmware(device("A"), "6.6.6", gather) };
    await Promise.all(order.map((name) => rig.send("one", "A", evidence[name])));
    expect(rig.verifiers.map(({ counters }) => counters.evidence.counted)).toEqual([1, 1]);
    await rig.expectRest();
    expect(rig.verdict("one", "A").verdict).toBe("untrusted");
  },
);

test("a revised pass does not stand against another instance's untrusted under the same nonce", async () => {
  const rig = await fleet();
  await rig.attest("one", "A");
  const { token: _, ...pass } = rig.verdict("one", "A");
  await rig.verifiers.pop().stop();
  rig.broker.retained.delete(topicOf("verdict", A));
  await rig.start();
  await withFirmware(device("A"), "6.6.6", () => rig.attest("one", "A"));
  await rig.publish("verdict", A, signVerdict({ ...pass, memory: { ...pass.memory, revision: 2 } }, rig.key));
  expect(rig.says("one", "A")).toBe("unknown evidence-changed");
});

test("a retained verdict that is older, edited, foreign, misplaced or deleted is never believed, and is repaired", async () => {
  const rig = await fleet();
  await rig.attest("one", "B");
  await rig.attest("one", "A");
  const older = rig.verdict("one", "A");
  await rig.rotate();
  await withFirmware(device("A"), "6.6.6", () => rig.attest("one", "A"));
  const latest = rig.verdict("one", "A");
  const { token: _, ...later } = { ...older, nonceAt: "2099-01-01T00:00:00.000Z" };
  const forgeries = [older, { ...later, token: older.token }, signVerdict(later, newKey()), rig.verdict("one", "B")];
  for (const payload of [...forgeries.map((each) => JSON.stringify(each)), "{", ""]) {
    for (const kind of ["verdict", "storedEvidence"])
      rig.broker.publish({ topic: topicOf(kind, A), payload, retain: true });
    await rig.expectRest();
    expect(rig.verdict("one", "A")).toEqual(latest);
  }
  expect(rig.verifiers[0].counters.forged).toBe(4);
});

test("stored evidence with one character changed is not taken for our echo, and is repaired", async () => {
  const rig = await fleet();
  await rig.attest("one", "A");
  await rig.expectRest();
  expect(rig.verifiers[0].counters.repairs).toBe(0);
  const topic = topicOf("storedEvidence", A);
  const stored = rig.broker.retained.get(topic);
  rig.broker.publish({ topic, payload: stored.replace('"serial":"A"', '"serial":"B"'), retain: true });
  await rig.expectRest();
  expect([rig.broker.retained.get(topic), rig.verifiers[0].counters.repairs]).toEqual([stored, 1]);
});

test("a new instance replaces a forged verdict with unknown", async () => {
  const rig = await fleet();
  await rig.attest("one", "A");
  const { view } = await rig.restart({ key: newKey() });
  expect(view.rows()).toEqual([]);
  await rig.clock.advance(PAUSE);
  expect(rig.says("one", "A")).toBe("unknown no-evidence");
});

test("a policy change judges the stored evidence again, both ways, without moving the end or a quarrel", async () => {
  const rig = await fleet({ instances: 2, policy: undefined });
  await rig.attest("one", "A", tampered());
  const { expiresAt } = rig.verdict("one", "A");
  const { policy } = (await fleet()).setup;
  await rig.clock.advance(PAUSE);
  await reload(rig, rig.verifiers[1], { policy });
  await rig.expectRest();
  expect(rig.verdict("one", "A")).toMatchObject({ verdict: "untrusted", expiresAt });
  await rig.verifiers[1].reload(() => Promise.reject(new Error("a bad file")));
  expect(rig.verifiers[1].counters.reloadFailures).toBe(1);
  await rig.restart();
  expect(rig.verdict("one", "A")).toMatchObject({ verdict: "authentic", expiresAt });
  await reload(rig, rig.verifiers[0], { trust: { anchors: [] } });
  expect(rig.says("one", "A")).toBe("untrusted no-trust-anchor");
});

test("a looser policy gives no pass to a drive that has been away", async () => {
  const rig = await fleet();
  await rig.attest("one", "A", tampered());
  await rig.driveIs("one", "A", "offline");
  await rig.driveIs("one", "A", "online");
  await reload(rig, rig.verifiers[0], { policy: undefined });
  expect(rig.says("one", "A")).toBe("unknown drive-offline");
});

test("a pass whose stored evidence was swapped does not survive a policy change", async () => {
  const rig = await fleet();
  for (const drive of ["A", "B"]) await rig.attest("one", drive);
  const { retained } = rig.broker;
  retained.set(topicOf("storedEvidence", A), retained.get(topicOf("storedEvidence", { ...A, drive: "B" })));
  const { evidenceOf } = await rig.restart({ policy: undefined });
  expect([rig.says("one", "A"), rig.says("one", "B")]).toEqual(["unknown evidence-lost", "authentic"]);
  expect(evidenceOf("one", "A")).toBeUndefined();
});

test.each(["live", "retained"])(
  "a pass under an earlier policy that the broker hands over late, %s, is judged again",
  async (how) => {
    const rig = await fleet({ policy: undefined });
    await rig.attest("one", "A", tampered());
    await rig.verifiers.pop().stop();
    const held = ["storedEvidence", "verdict"].map((kind) => {
      const topic = topicOf(kind, A);
      const payload = rig.broker.retained.get(topic);
      rig.broker.retained.delete(topic);
      return { topic, payload, retain: true };
    });
    await rig.clock.advance(PAUSE);
    await rig.start({ policy: (await fleet()).setup.policy });
    if (how === "retained") rig.broker.restart(held);
    else for (const message of held) rig.broker.publish(message);
    await rig.expectRest();
    expect(rig.says("one", "A")).toBe("untrusted measurement-mismatch");
  },
);

test("a reload reconnects only when a credential has changed", async () => {
  const rig = await fleet();
  const dialer = { credentialsDigest: "second" };
  for (const changes of [{}, { dialer }, { dialer }]) await reload(rig, rig.verifiers[0], changes);
  expect(rig.broker.redials).toEqual([dialer]);
});
