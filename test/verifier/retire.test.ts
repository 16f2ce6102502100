import { retire } from "../../src/verifier/operator/retire.ts";
import { device, fleet, LIFETIME } from "./rig.ts";

async function retireIn(rig, request) {
  const link = { view: rig.verifiers[0].view, key: rig.key, publish: async (message) => rig.broker.publish(message) };
  const result = await retire(link, request, rig.clock.now());
  await rig.expectRest();
  return result;
}

const listed = (rig) =>
  rig.verifiers
    .at(-1)
    .view.rows()
    .map(({ agent, drive }) => `${agent}/${drive}`);

test("a retired drive leaves every instance's list for good, and its serial still knows its key", async () => {
  const rig = await fleet({ instances: 2 });
  await rig.driveIs("one", "A", "online");
  await rig.attest("one", "A");
  await expect(retireIn(rig, { drive: "A" })).rejects.toThrow("online cannot be retired");
  await expect(retireIn(rig, { drive: "B" })).rejects.toMatchObject({ code: "unknown-drive" });
  await rig.driveIs("one", "A", "offline");
  const before = rig.verdict("one", "A");
  await retireIn(rig, { drive: "A", dryRun: true });
  expect(listed(rig)).toEqual(["one/A"]);
  await retireIn(rig, { drive: "A" });
  await rig.publish("verdict", { agent: "one", drive: "A" }, before);
  expect(listed(rig)).toEqual([]);
  await rig.clock.advance(LIFETIME);
  await rig.restart();
  expect([listed(rig), rig.says("one", "A")]).toEqual([[], "unknown retired"]);
  await rig.attest("two", "A", device("A2", { serial: "A" }));
  expect(rig.says("two", "A")).toBe("untrusted new-key");
});

test("a retired agent is not counted, and its drive comes back with its finding though the original was accepted", async () => {
  const rig = await fleet();
  for (const agent of ["one", "two"]) await rig.driveIs(agent, "A", "online");
  for (const agent of ["one", "two"]) await rig.attest(agent, "A");
  await rig.rotate();
  for (const agent of ["one", "two"]) await rig.attest(agent, "A");
  await rig.agentIs("two", "offline");
  expect(await retireIn(rig, { drive: "A" })).toEqual({
    retired: [{ agent: "two", drive: "A" }],
    online: [{ agent: "one", drive: "A" }],
  });
  const { view } = await rig.restart();
  expect(view.agents().map(({ agent }) => agent)).toEqual(["one", "three"]);
  expect([listed(rig), rig.says("one", "A")]).toEqual([["one/A"], "untrusted cloned-key"]);
  await rig.accept("A");
  expect(rig.says("one", "A")).toBe("trusted");

  await rig.agentIs("two", "online");
  expect(listed(rig)).toEqual(["one/A", "two/A"]);
  await rig.rotate();
  await rig.attest("two", "A");
  expect(rig.says("two", "A")).toBe("untrusted cloned-key");
});
