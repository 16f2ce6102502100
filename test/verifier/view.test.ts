import { History } from "../../src/fleet/view/history.ts";
import { FleetView } from "../../src/fleet/view/view.ts";
import { fleet, LIFETIME } from "./rig.ts";

const names = { agent: "one", drive: "A" };
const at = "2026-01-01T00:00:00Z";
const claim = { kind: "attestation", names, payload: { verdict: "trusted", reasons: [], at } };

test("a reader with the key keeps the highest genuine verdict over any claim, until it ends", async () => {
  const rig = await fleet();
  await rig.attest("one", "A");
  const pass = rig.verdict("one", "A");
  const view = new FleetView({ clock: rig.clock, keys: [rig.key], believeAgents: true });
  const feed = (payload) => view.feed({ kind: "verdict", names, payload });
  view.feed(claim);
  expect(view.rows()).toMatchObject([{ verdict: "trusted", source: "agent" }]);
  feed(pass);
  await rig.verifiers[0].stop();
  await rig.clock.advance(LIFETIME);
  feed({ ...pass, expiresAt: "2099-01-01T00:00:00Z" });
  expect(view.rows()).toMatchObject([{ verdict: "unknown", source: "verifier", claim: "trusted" }]);
  expect(view.dropped.forged).toBe(1);

  await rig.restart();
  const ended = rig.verdict("one", "A");
  for (const verdict of [ended, pass]) feed(verdict);
  expect(view.detail("one", "A").signed.token).toBe(ended.token);
});

test("events are bounded, newest first, and one that arrives twice counts once", () => {
  const view = new FleetView({ clock: { now: () => 0 } });
  for (let count = 0; count < 1200; count++) {
    const payload = { id: String(count >> 1), at, type: "t", severity: "info", drive: "A", message: "m" };
    view.feed({ kind: "events", names, payload });
  }
  expect([view.events().length, view.detail("one", "A").events.length]).toEqual([500, 20]);
  expect(view.events()[0].id).toBe("599");
});

test("a history stays small and keeps its peak", () => {
  const history = new History();
  for (let step = 0; step < 20_000; step++) {
    history.add({ at: step * 10_000, temperatureC: step === 777 ? 90 : step % 2 ? 40 : null, percentageUsed: step });
  }
  const samples = history.samples();
  expect(samples.length).toBeLessThanOrEqual(96);
  expect(Math.max(...samples.map(({ temperatureC }) => temperatureC))).toBe(90);
  expect([samples[0].at, samples.at(-1).percentageUsed]).toEqual([0, 19_999]);
});
