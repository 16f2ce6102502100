import { randomBytes } from "node:crypto";
import { decodeEvidence } from "../../../src/attest/formats/document.ts";
import { judge } from "../../../src/attest/judge.ts";
import { driveNonce } from "../../../src/fleet/payloads/nonces.ts";
import { topicOf } from "../../../src/fleet/topics.ts";
import { SECOND, watchedDrive } from "../monitor-rig.ts";

/** Drive A has attested once, alone. Its own interval is 200 s. */
async function verified() {
  const parts = await watchedDrive();
  const { nonces, clock, retained, monitors } = parts;
  return {
    ...parts,
    send({ drive, aheadMs = 0, intervalMs = 60 * SECOND, nonce = randomBytes(32).toString("hex") } = {}) {
      const payload = { nonce, intervalMs, at: new Date(clock.now() + aheadMs).toISOString() };
      nonces.receive({ kind: drive ? "nonceRequest" : "nonce", names: { agent: "bmc", drive }, payload });
      return nonce;
    },
    evidence: () => retained.get(topicOf("evidence", { agent: "bmc", drive: "A" })),
    attestations: () => monitors.snapshots()[0].attestations - 1,
  };
}

test("the first nonce is used at once, for that serial alone, and the agent's own verdict stays fresh", async () => {
  const { send, pass, evidence, handle, settings } = await verified();
  expect(evidence()).not.toHaveProperty("verifierNonce");
  const nonce = send();
  await pass(1);
  const { verifierNonce, agentRandom } = evidence();
  expect(verifierNonce).toBe(nonce);
  expect(handle.verdict()).toMatchObject({ verdict: "authentic", fresh: true });
  const verdictFor = (serial) => {
    const value = driveNonce(Buffer.from(nonce, "hex"), serial, Buffer.from(agentRandom, "hex"));
    const options = { ...settings.attestOptions, at: new Date(), nonce: { value, chosenByJudge: true } };
    return judge(decodeEvidence(evidence()), options).verdict;
  };
  expect([verdictFor("A"), verdictFor("B")]).toEqual(["authentic", "untrusted"]);

  await pass(200);
  expect(evidence().agentRandom).not.toBe(agentRandom);
});

test("it attests once in each of the verifier's intervals, and in its own once the verifier has gone", async () => {
  const { send, pass, attestations } = await verified();
  for (let round = 0; round < 9; round++) {
    send();
    await pass(19.9);
  }
  expect(attestations()).toBe(3);
  await pass(190);
  expect(attestations()).toBe(4);
});

test("a request is answered at once, and its repeats are not", async () => {
  const { send, pass, evidence, attestations } = await verified();
  send();
  await pass(1);
  const nonce = send({ drive: "A" });
  for (let repeat = 0; repeat < 5; repeat++) {
    await pass(1);
    expect([evidence().verifierNonce, attestations()]).toEqual([nonce, 2]);
    send({ drive: "A", nonce });
  }
});

test.each([
  ["requests", () => ({ drive: "A" })],
  ["nonces with a tiny interval", () => ({ intervalMs: 1 })],
  ["nonces whose times jump", (index) => ({ aheadMs: (index % 7) * 1e9 })],
])("200 forged %s in 39 s get a burst of three attestations, and one more in each 10 s", async (_, forge) => {
  const { send, pass, attestations } = await verified();
  for (let index = 0; index < 200; index++) {
    send(forge(index));
    await pass(0.195);
  }
  expect(attestations()).toBe(6);
});

test("a forged nonce from the far future does not keep the real one out", async () => {
  const { send, pass, evidence } = await verified();
  send({ aheadMs: 1e13, intervalMs: Number.MAX_SAFE_INTEGER });
  await pass(1);
  const real = send();
  await pass(1);
  expect(evidence().verifierNonce).toBe(real);
});
