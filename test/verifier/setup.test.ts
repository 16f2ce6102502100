import { existsSync, readdirSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { readPublicKey } from "../../src/fleet/signing/keys.ts";
import { makeKey } from "../../src/verifier/key.ts";
import { findingsOf } from "../../src/verifier/operator/accept.ts";
import { loadVerifierSetup } from "../../src/verifier/setup.ts";
import { scratchFolder } from "../support/cli.ts";

const folder = scratchFolder();
writeFileSync(join(folder, "token"), "0123456789abcdef\n");
writeFileSync(join(folder, "short"), "secret\n");

function load(settings) {
  const path = join(folder, "verifier.json");
  writeFileSync(path, JSON.stringify({ mqtt: { url: "mqtt://127.0.0.1" }, trust: ["sim:"], ...settings }));
  return loadVerifierSetup(path);
}

test("it listens on loopback unless told, and elsewhere only with a token", async () => {
  expect((await load()).config.listen.host).toBe("127.0.0.1");
  await expect(load({ listen: "0.0.0.0:8480" })).rejects.toThrow(/listen.*needs tokenFile/);
  expect((await load({ listen: "0.0.0.0:8480", tokenFile: "token" })).token).toBe("0123456789abcdef");
});

test.each([
  [{ tokenFile: "short" }, /16 or more/],
  [{ key: "missing.key" }, /no such file/],
  [{ interval: "1m", lifetime: "90s" }, /lifetime.*twice the interval/],
  [{ interval: 5, listen: true }, /interval.*with a unit[\s\S]*listen/],
])("%j is refused with its cause", (settings, cause) => expect(load(settings)).rejects.toThrow(cause));

test("loading makes no key; the first start makes a private one, which every later one keeps", async () => {
  const state = join(folder, "state");
  expect((await load({ stateDir: "state" })).key).toBeUndefined();
  expect(existsSync(state)).toBe(false);
  const { id } = makeKey(state, { info() {} });
  expect(makeKey(state, {}).id).toBe(id);
  expect((await load({ stateDir: "state" })).key.id).toBe(id);
  expect(readPublicKey(join(state, "verifier.key.pub")).id).toBe(id);
  expect(readdirSync(state).sort()).toEqual(["verifier.key", "verifier.key.pub"]);
  expect(statSync(join(state, "verifier.key")).mode & 0o077).toBe(0);
});

test("of two blocked keys under one serial, only a named one is accepted", () => {
  const verdicts = ["aa", "bb"].map((deviceKey) => ({
    agent: deviceKey,
    deviceKey,
    reasons: [],
    flags: [{ finding: deviceKey }, {}],
  }));
  expect(() => findingsOf(verdicts, { serial: "S" })).toThrow(/several keys/);
  expect(findingsOf(verdicts, { serial: "S", deviceKey: "bb" })).toMatchObject([{ finding: "bb" }]);
  expect(() => findingsOf(verdicts, { serial: "S", deviceKey: "cc" })).toThrow(/no finding/);
});
