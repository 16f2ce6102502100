import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { parse } from "yaml";
import { scratchFolder, sideband, startSideband } from "../support/cli.ts";

const folder = scratchFolder();
const root = join(folder, "root.pem");
const image = join(folder, "firmware.bin");
let sim = null;
let link = "";

beforeAll(async () => {
  const profiles = ["healthy", "counterfeit", "silent"].flatMap((name) => ["--profile", name]);
  sim = startSideband(["sim", "--listen", "127.0.0.1:0", "--trust-out", root, "--firmware-out", image, ...profiles]);
  link = `mctp-tcp:${(await sim.waitFor(/listening on (\S+)\n/))[1]}`;
});
afterAll(async () => expect((await sim.stop()).status).toBe(0));

test("an attestation's evidence and its capture both verify later, though not as fresh", async () => {
  const [evidence, pcap] = [join(folder, "evidence.json"), join(folder, "run.pcap")];
  const live = await sideband("attest", `${link},9`, "--trust", root, "--evidence", evidence, "--pcap", pcap, "-ojson");
  const { measurements, ...verdict } = JSON.parse(live.stdout);
  expect([live.status, verdict]).toMatchObject([0, { verdict: "authentic", fresh: true, reasons: [] }]);
  for (const file of [evidence, pcap]) {
    const later = await sideband("verify", file, "--trust", root, "-o", "json");
    expect(JSON.parse(later.stdout)).toMatchObject({ verdict: "authentic", fresh: false, measurements });
  }
  const stale = await sideband("verify", evidence, "--trust", root, "--nonce", "00".repeat(32));
  expect([stale.status, stale.stdout]).toEqual([1, expect.stringContaining("untrusted")]);
});

test("a counterfeit exits 1, and a silent drive exits 3 as unknown", async () => {
  const counterfeit = await sideband("attest", `${link},10`, "--trust", root, "-o", "json");
  expect([counterfeit.status, JSON.parse(counterfeit.stdout).verdict]).toEqual([1, "untrusted"]);
  const silent = await sideband("attest", `${link},11`, "--trust", root, "--timeout", "20", "-o", "json");
  expect([silent.status, JSON.parse(silent.stdout).verdict]).toEqual([3, "unknown"]);
});

test("an enrolled drive is trusted in a secure channel, but not from evidence that lacks its serial", async () => {
  const [policy, evidence] = [join(folder, "policy.yaml"), join(folder, "redfish.json")];
  writeFileSync(policy, (await sideband("enroll", `${link},9`, "--trust", root)).stdout);
  const judged = ["--trust", root, "--policy", policy, "-o", "json"];
  const save = ["--evidence", evidence, "--evidence-format", "redfish"];
  expect(JSON.parse((await sideband("attest", `${link},9`, "--secure", ...save, ...judged)).stdout).verdict).toBe(
    "trusted",
  );
  // Redfish carries no Identify data, so the serial binding that enroll asked for cannot hold.
  const bound = await sideband("verify", evidence, "--chain", `${evidence}.chain.pem`, ...judged);
  expect([bound.status, JSON.parse(bound.stdout).measurements.length]).toEqual([1, 4]);
});

test("a page saved as bytes decodes to what the drive gave as YAML", async () => {
  const file = join(folder, "id-ctrl.bin");
  writeFileSync(file, (await sideband("id-ctrl", `${link},9:0`, "-b")).bytes);
  expect(readFileSync(file)).toHaveLength(4096);
  const decoded = JSON.parse((await sideband("decode", "id-ctrl", file, "-o", "json")).stdout);
  expect(parse((await sideband("id-ctrl", `${link},9`, "-o", "yaml")).stdout)).toEqual(decoded);
  expect(decoded.sn.trim()).toBe("SIM0009");
});

test.each([
  [["helth"], "Did you mean health"],
  [["health", "mctp:1"], "mctp:NET,EID"],
  [["health", "sim:", "--timeout", "soon"], "--timeout"],
  [["attest", "sim:"], "--trust is required"],
  [["decode", "smart-log", "package.json"], "must be 512 bytes"],
  [["verify", "package.json", "--trust", root], "package.json"],
  [["verify", "package.json", "--trust", "sim:"], "each run makes new keys"],
])("the wrong call %j exits 2 with its cause", async (args, cause) => {
  const { status, stdout, stderr } = await sideband(...args);
  expect([status, stdout, stderr]).toEqual([2, "", expect.stringContaining(cause)]);
  expect(stderr).not.toMatch(/\n\s+at /);
});

test("a change that was made is no usage error, though it has no binary form", async () => {
  const [store, policy] = [join(folder, "store"), join(folder, "added.yaml")];
  const added = await sideband("trust", "add", root, "--store", store, "-o", "binary");
  expect(added).toMatchObject({ status: 0, stdout: "", stderr: expect.stringContaining("added") });
  writeFileSync(policy, (await sideband("enroll", "sim:", "--trust", "sim:")).stdout);
  const enrolled = await sideband(
    "enroll",
    `${link},9`,
    "--trust",
    store,
    "--add",
    policy,
    "--name",
    "more",
    "-obinary",
  );
  expect(enrolled).toMatchObject({ status: 0, stdout: "", stderr: expect.stringContaining("Added") });
});

test("the image that the simulator writes updates a simulated drive", async () => {
  expect(await sideband("fw-update", `${link},10`, image, "--yes")).toMatchObject({ status: 0 });
  expect(JSON.parse((await sideband("id-ctrl", `${link},10`, "-ojson")).stdout).fr.trim()).toBe("2.0.0");
});

test("a port that is taken is said to be", async () => {
  const { status, stderr } = await sideband("sim", "--listen", link.replace("mctp-tcp:", ""));
  expect([status, stderr]).toEqual([2, expect.stringContaining("another program listens there")]);
});

test.each(["agent", "verifier"])(
  "%s --check warns of a plain-text broker and of an unusable stateDir",
  async (name) => {
    const file = join(folder, `${name}.json`);
    writeFileSync(
      file,
      JSON.stringify({ mqtt: { url: "mqtt://broker.example" }, trust: [root], stateDir: "root.pem/x" }),
    );
    const { status, stdout } = await sideband(name, "--config", file, "--check", "-o", "json");
    const warnings = [expect.stringContaining("plain text"), expect.stringContaining("cannot keep state")];
    expect([status, JSON.parse(stdout)]).toMatchObject([0, { valid: true, trustAnchors: 1, warnings }]);
  },
);
