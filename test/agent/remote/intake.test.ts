import { Intake } from "../../../src/agent/remote/intake.ts";
import { FakeClock } from "../../support/fake-clock.ts";

function message(kid, payload = "") {
  const header = Buffer.from(JSON.stringify({ alg: "EdDSA", kid })).toString("base64url");
  return Buffer.from(JSON.stringify({ payload, signatures: [{ protected: header, signature: "" }] }));
}

function rig() {
  const [clock, handled, counts] = [new FakeClock(), [], { dropped: 0 }];
  let seed = 1;
  const intake = new Intake({
    clock,
    random() {
      seed = (seed * 48_271) % 0x7fff_ffff;
      return seed / 0x7fff_ffff;
    },
    isListed: (id) => id === "listed",
    handle: async ({ bytes }) => void handled.push(Buffer.from(bytes).toString()),
    onDrop: () => counts.dropped++,
  });
  const flood = (bytes, count) => {
    for (let index = 0; index < count; index++) intake.offer(bytes, false);
  };
  return { clock, handled, counts, flood };
}

test("junk that names no listed key is hardly read, and holds up no command", async () => {
  const { clock, handled, flood } = rig();
  flood(message("stranger"), 2000);
  flood(message("listed", "real"), 1);
  await clock.advance(0);
  expect(handled).toContainEqual(expect.stringContaining("real"));
  await clock.advance(60_000);
  expect(handled.length).toBeLessThanOrEqual(22);
});

test("forgeries are checked at a bounded rate, and a command behind them gets its turn", async () => {
  const { clock, handled, counts, flood } = rig();
  flood(message("listed"), 3000);
  flood(message("listed", "real"), 1);
  await clock.advance(1000);
  expect(handled.length).toBeLessThanOrEqual(300);
  await clock.advance(5000);
  expect(handled.at(-1)).toContain("real");
  expect([handled.length, counts.dropped]).toEqual([1025, 1976]);
});

test("the bytes that wait are bounded too", async () => {
  const { clock, handled, flood } = rig();
  flood(message("listed", "x".repeat(250_000)), 40);
  await clock.advance(60_000);
  expect(handled.length).toBe(17);
});
