import { createHash } from "node:crypto";
import { createLocalJWKSet, jwtVerify } from "jose";
import { readEvidence } from "../../src/attest/formats/read.ts";
import { judge } from "../../src/attest/judge.ts";
import { effectiveVerdict, isGenuine, keysOfJwks } from "../../src/fleet/verdicts.ts";
import { verifiedAcceptance } from "../../src/verifier/acceptance.ts";
import { counterfeit, device, fleet, tampered } from "./rig.ts";

const A = { agent: "one", drive: "A" };

test.each([
  ["trusted", () => device("A"), {}, "affirming", [2, 2, 3]],
  ["authentic", () => device("A"), { policy: undefined }, "warning", [2, 2, 0]],
  ["untrusted", tampered, {}, "contraindicated", [2, 2, 33]],
  ["untrusted", counterfeit, {}, "contraindicated", [97, 97, 0]],
])("jose verifies the EAR of a %s drive (case %#) until its end", async (name, source, settings, status, vector) => {
  const rig = await fleet(settings);
  await rig.attest("one", "A", source());
  const [{ jwks, evidenceOf }] = rig.verifiers;
  const { token, expiresAt, nonceAt, deviceKey } = rig.verdict("one", "A");
  const verify = (at) =>
    jwtVerify(token, createLocalJWKSet(jwks), { algorithms: ["EdDSA"], currentDate: new Date(at) });
  const evidenceDigest = createHash("sha256").update(evidenceOf("one", "A")).digest("hex");
  const [identity, hardware, executables] = vector;
  expect((await verify(rig.clock.now())).payload).toMatchObject({
    eat_profile: "tag:github.com,2023:veraison/ear",
    "ear.verifier-id": { developer: expect.any(String), build: expect.any(String) },
    submods: {
      drive: {
        "ear.status": status,
        "ear.trustworthiness-vector": { "instance-identity": identity, hardware, executables },
      },
    },
    "sideband.verdict": { ...A, serial: "A", verdict: name, nonceAt, expiresAt, deviceKey, evidenceDigest },
  });
  await expect(verify(expiresAt)).rejects.toMatchObject({ code: "ERR_JWT_EXPIRED" });
});

test("the token covers every key of the payload, and the stored evidence gives the same verdict", async () => {
  const rig = await fleet();
  await rig.attest("one", "A");
  const [{ jwks, evidenceOf }] = rig.verifiers;
  const [verdict, keys] = [rig.verdict("one", "A"), keysOfJwks(jwks)];
  expect(JSON.stringify(jwks)).not.toContain('"d"');
  expect(isGenuine(verdict, A, keys)).toBe(true);
  for (const name of [...Object.keys(verdict), "added"])
    expect(isGenuine({ ...verdict, [name]: "x" }, A, keys)).toBe(false);
  expect(verifiedAcceptance(verdict.token, rig.key)).toBeUndefined();
  const end = Date.parse(verdict.expiresAt);
  expect([end - 1, end].map((at) => effectiveVerdict(verdict, at).verdict)).toEqual(["trusted", "unknown"]);

  const file = evidenceOf("one", "A");
  const nonce = { value: Buffer.from(JSON.parse(file).nonce, "hex"), chosenByJudge: true };
  const again = judge(readEvidence(Buffer.from(file), { name: "file" }), { ...rig.setup, at: new Date(), nonce });
  expect(again).toMatchObject({ verdict: "trusted", fresh: true, measurements: verdict.measurements });
});
