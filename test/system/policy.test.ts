import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { scratchFolder, sideband } from "../support/cli.ts";
import { describeShared, sharedPath } from "../support/shared.ts";

const folder = scratchFolder();
const SIM = ["--trust", "sim:"];

async function saved(name, ...args) {
  const { status, stdout } = await sideband(...args);
  expect(status).toBe(0);
  writeFileSync(join(folder, name), stdout);
  return join(folder, name);
}

async function judged(...args) {
  const { status, stdout } = await sideband(...args, "-o", "json");
  const { verdict, reasons } = JSON.parse(stdout);
  return [status, verdict, ...reasons.map(({ code }) => code)];
}

test("an enrolled drive is trusted, and other firmware only once it is added", async () => {
  const policy = await saved("sim.yaml", "enroll", "sim:", ...SIM);
  const attest = (address) => judged("attest", address, ...SIM, "--policy", policy);
  expect(await attest("sim:")).toEqual([0, "trusted"]);
  expect(await attest("sim:tampered")).toEqual([1, "untrusted", "measurement-mismatch"]);
  expect(await sideband("enroll", "sim:tampered", ...SIM, "--add", policy)).toMatchObject({ status: 0 });
  expect(await attest("sim:tampered")).toEqual([0, "trusted"]);
  expect((await sideband("policy", "check", policy)).stdout).toContain("1.0.0, 1.0.0 (2)");
});

test.each([
  ["counterfeit", 1],
  ["no-spdm", 3],
])("enrolling sim:%s prints no policy", async (profile, status) => {
  expect(await sideband("enroll", `sim:${profile}`, ...SIM)).toMatchObject({ status, stdout: "" });
});

test("the manual's example is a valid policy", async () => {
  const [, example] = readFileSync("docs/policy.md", "utf8").match(/```yaml\n([\s\S]*?)```/);
  writeFileSync(join(folder, "example.yaml"), example);
  expect(await sideband("policy", "check", join(folder, "example.yaml"))).toMatchObject({ status: 0, stderr: "" });
});

describeShared("policy import", () => {
  const corim = (name) => sharedPath("attestation/corim", name);
  const emu = (name) => sharedPath("attestation/evidence/emu-spdm14-ecdsa384", name);
  const root = ["--root", emu("root.pem")];
  const sample = corim("spdm-emu-sample.unsigned.cbor");

  test("makes a policy that DMTF's responder meets", async () => {
    const policy = await saved(
      "emu.yaml",
      "policy",
      "import",
      sample,
      ...root,
      "--unverified",
      "--ignore",
      "17,253,254",
    );
    const sources = ["--chain", emu("chain.pem"), "--trust", emu("root.pem"), "--at", "2027-01-01"];
    expect(await judged("verify", emu("evidence.json"), ...sources, "--policy", policy)).toEqual([0, "trusted"]);
  });

  const [intel, veraison] = ["intel-agilex-fw", "veraison-good"].map((name) => corim(`${name}.signed.cbor`));
  const key = (name) => ["--key", corim(`${name}.pub.pem`)];
  test.each([
    ["no word on its signature", [sample], 2, /either --key, or --unverified/],
    ["no signature", [sample, ...key("veraison-good")], 1, /not signed/],
    ["another's signature", [intel, ...key("veraison-good")], 1, /does not verify/],
    ["an expired signature", [veraison, ...key("veraison-good"), "--at", "2026-01-01"], 1, /expired at 2025-12-31/],
    ["no SPDM indices", [intel, ...key("intel-agilex-fw")], 2, /CoMID "4714d26d\w+" cannot be mapped/],
  ])("prints nothing for a manifest with %s", async (_, args, status, why) => {
    const result = await sideband("policy", "import", ...args, ...root);
    expect(result).toMatchObject({ status, stdout: "", stderr: expect.stringMatching(why) });
  });
});
