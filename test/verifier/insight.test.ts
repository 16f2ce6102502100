import { newKey } from "../../src/fleet/signing/keys.ts";
import { findingsOf } from "../../src/verifier/operator/accept.ts";
import { counterfeit, device, fleet, LIFETIME, tampered, withFirmware } from "./rig.ts";

const replacement = (count = 2) => device(`A${count}`, { serial: "A" });

describe.each([1, 2])("with %i instances", (instances) => {
  test("a key in two places blocks both until it is accepted, and a third place again", async () => {
    const rig = await fleet({ instances });
    await rig.attest("one", "A");
    await rig.attest("two", "A");
    expect([rig.says("one", "A"), rig.says("two", "A")]).toEqual(["trusted", "unknown maybe-moved"]);
    await rig.rotate();
    for (const agent of ["one", "two"]) await rig.attest(agent, "A");
    await rig.expectRest();
    for (const agent of ["one", "two"]) expect(rig.says(agent, "A")).toBe("untrusted cloned-key");

    const both = ["one", "two"].map((agent) => rig.verdict(agent, "A"));
    expect(findingsOf(both, { serial: "A", agent: "two" })).toMatchObject([{ agent: "two" }]);

    await rig.driveIs("one", "A", "offline");
    await rig.clock.advance(LIFETIME);
    await rig.restart();
    await rig.attest("two", "A");
    expect(rig.says("two", "A")).toBe("untrusted cloned-key");
    await rig.accept("A");
    expect(rig.says("two", "A")).toBe("trusted");
    await rig.attest("three", "A");
    expect(rig.says("three", "A")).toBe("untrusted cloned-key");
  });

  test.each([
    ["reported gone", (rig) => rig.driveIs("one", "A", "offline"), "unknown drive-offline"],
    ["whose agent is offline", (rig) => rig.agentIs("one", "offline"), "unknown moved"],
  ])("a drive %s has moved, and may move back", async (_, leave, left) => {
    const rig = await fleet({ instances });
    await rig.attest("one", "A");
    await rig.rotate();
    await rig.attest("two", "A");
    expect(rig.requests("one", "A").length).toBeGreaterThan(0);
    await leave(rig);
    await rig.expectRest();
    expect([rig.says("one", "A"), rig.says("two", "A")]).toEqual([left, "trusted"]);

    await rig.driveIs("two", "A", "offline");
    await rig.agentIs("one", "online");
    await rig.driveIs("one", "A", "online");
    await rig.attest("one", "A");
    expect(rig.verdict("one", "A")).toMatchObject({ verdict: "trusted", flags: [] });
  });

  test("one key under two serials blocks both, and accepting one serial frees only that", async () => {
    const rig = await fleet({ instances, policy: undefined });
    await rig.attest("one", "A");
    await rig.attest("two", "B", device("A"));
    await rig.expectRest();
    expect([rig.says("one", "A"), rig.says("two", "B")]).toEqual(["untrusted shared-key", "untrusted shared-key"]);
    await rig.accept("A");
    await rig.expectRest();
    expect([rig.says("one", "A"), rig.says("two", "B")]).toEqual(["authentic", "untrusted shared-key"]);
  });
});

test("a known serial's new key is blocked after the verdict's end and a restart, until the operator's key accepts it", async () => {
  const rig = await fleet();
  await rig.attest("one", "A");
  await rig.clock.advance(LIFETIME);
  await rig.restart();
  await rig.attest("one", "A", replacement());
  await rig.restart();
  await rig.rotate();
  await rig.attest("one", "A", replacement());
  await rig.accept("A", newKey());
  expect(rig.says("one", "A")).toBe("untrusted new-key");
  await rig.accept("A");
  expect(rig.says("one", "A")).toBe("trusted");

  rig.broker.restart();
  await rig.expectRest();
  await rig.restart();
  await rig.rotate();
  await rig.attest("one", "A", replacement());
  expect(rig.says("one", "A")).toBe("trusted");
  await rig.attest("two", "A", replacement(3));
  expect(rig.says("two", "A")).toBe("untrusted new-key");
});

test("a counterfeit's key neither claims a serial nor casts doubt on its owner", async () => {
  const rig = await fleet();
  await rig.attest("two", "A", counterfeit());
  await rig.attest("one", "A");
  expect(rig.verdict("one", "A")).toMatchObject({ verdict: "trusted", flags: [] });
});

test.each([
  ["approved", () => device("B")],
  ["unlisted", () => device("B tampered", { serial: "B", profile: "tampered" })],
])(
  "under bindSerial, a genuine drive with %s firmware cannot claim a serial before its owner comes",
  async (_, other) => {
    const rig = await fleet();
    expect(rig.setup.policy.references).toMatchObject([{ bindSerial: true }]);
    const evidence = await rig.evidence(other(), "A", rig.nonce("two"));
    await rig.send("two", "A", { ...evidence, identity: { ...evidence.identity, model: "no reference's" } });
    expect(rig.verdict("two", "A")).toMatchObject({ verdict: "untrusted", deviceKey: expect.any(String) });
    await rig.restart();
    await rig.attest("one", "A");
    expect(rig.says("one", "A")).toBe("trusted");
    expect(rig.says("two", "A")).toMatch(/^untrusted .* new-key$/);
  },
);

test("an accepted key that a whole batch shares stays accepted, in whatever order a new instance hears of it", async () => {
  const rig = await fleet({ policy: undefined });
  for (const serial of "123456789") await rig.attest("one", serial, device("A"));
  await rig.accept("9");
  expect(rig.says("one", "9")).toBe("authentic");
  rig.broker.retained = new Map([...rig.broker.retained].reverse());
  await rig.restart();
  expect([rig.says("one", "8"), rig.says("one", "9")]).toEqual(["untrusted shared-key", "authentic"]);
});

test("accepting a key does not excuse the firmware", async () => {
  const rig = await fleet();
  await rig.attest("one", "A");
  await rig.attest("two", "A", tampered());
  expect(rig.says("two", "A")).toBe("untrusted measurement-mismatch new-key");
  await rig.accept("A");
  expect(rig.says("two", "A")).toBe("untrusted measurement-mismatch");
});

test("an alias drive is known by the key above its leaf", async () => {
  const rig = await fleet();
  await rig.attest("one", "D", device("D", { spdm: { identity: "alias" } }));
  const { deviceKey, chain } = rig.verdict("one", "D");
  expect(deviceKey).toBe(chain.certificates[1].keyDigest);
  expect(deviceKey).not.toBe(chain.leafKeyDigest);
});

test("the drive that differs from most of its peers is flagged, and still passes", async () => {
  const rig = await fleet({ instances: 2, policy: undefined });
  const flags = () => ["A", "B", "C"].map((drive) => rig.verdict("one", drive)?.flags.map(({ code }) => code));
  await withFirmware(device("A"), "1.0.1", () => rig.attest("one", "A"));
  await rig.attest("one", "B");
  await rig.expectRest();
  expect(flags()).toEqual([[], [], undefined]);
  await rig.attest("one", "C");
  await rig.expectRest();
  expect(flags()).toEqual([["differs-from-peers"], [], []]);
  expect(rig.says("one", "A")).toBe("authentic");
});
