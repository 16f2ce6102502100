// `sideband send` against Mosquitto and a stand-in agent that runs operations on a simulated drive.
import { execFileSync } from "node:child_process";
import { createHash, randomBytes } from "node:crypto";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { unknownVerdict } from "../../src/attest/verdict.ts";
import { openDrive } from "../../src/drive/open.ts";
import { perform } from "../../src/drive/perform.ts";
import { ImageReceiver } from "../../src/fleet/commands/image-receiver.ts";
import { resolveCommand } from "../../src/fleet/commands/registry.ts";
import { done, failed } from "../../src/fleet/commands/results.ts";
import { createKeyFiles, readPublicKey } from "../../src/fleet/signing/keys.ts";
import { simFirmwareImage } from "../../src/sim/nvme/maintenance/image.ts";
import { systemClock as clock } from "../../src/wire/clock.ts";
import { standInAgent } from "../fleet/commands/support.ts";
import { eventually, scratchFolder, sideband, startSideband } from "../support/cli.ts";
import { Mosquitto } from "./mosquitto.ts";

const folder = scratchFolder();
const file = (name) => join(folder, name);
const UNTRUSTED = { ...unknownVerdict({ code: "measurement-mismatch", message: "index 2" }), verdict: "untrusted" };
const sha384 = (bytes) => createHash("sha384").update(bytes).digest("hex");
let [broker, agent, receivedDigest] = [];

async function handle({ command, reply, receivers }) {
  if (command.drive === "SILENT") return;
  const { operation, args } = resolveCommand(command);
  if (command.dryRun) return reply(done());
  await reply({ state: "accepted" });
  if (command.image)
    receivers.set(command.id, new ImageReceiver({ manifest: command.image, folder, clock, ask: reply }));
  const image = await receivers.get(command.id)?.receive();
  if (image) receivedDigest = sha384(await image.read(0, image.size));
  const drive = await openDrive("sim:");
  const committed = { activation: "done", reset: null, multipleUpdates: false };
  const canned = { attest: UNTRUSTED, "fw-update": { committed, verdict: UNTRUSTED } }[operation.name];
  const run = async () =>
    canned ?? perform(operation.onDrive(image), drive, args, { progress() {}, async consent() {} });
  await reply(await run().then(done, failed));
  await Promise.all([drive.close(), image?.close()]);
}

beforeAll(async () => {
  broker = await Mosquitto.create();
  await broker.start();
  for (const name of ["alice", "bob"]) expect(await sideband("keygen", file(name))).toMatchObject({ status: 0 });
  const operators = ["alice.pub", "bob.pub"].map((name) => readPublicKey(file(name)));
  agent = await standInAgent(broker.url, { key: createKeyFiles(file("agent")), operators, handle });
});
beforeEach(() => void agent.seen.splice(0));
afterAll(async () => {
  await agent.close();
  await broker.remove();
});

const as = (name) => ["send", "--broker", broker.url, "--key", file(name), "--agent-key", file("agent.pub")];
const to = (drive) => ["--agent", "bmc", "--drive", drive];
const send = (...args) => sideband(...as("alice"), ...to("sim:"), ...args);

test.each([
  ["id-ctrl", "-o json"],
  ["id-ctrl", "-b"],
  ["smart-log", "-H"],
  ["health", "-o yaml"],
  ["id-ns", "-n 1 -o json"],
  ["mi vpd-read", "-o normal"],
  ["get-log", "-i 0x7e -l 512"],
])("%s %s prints and exits as the local command does", async (name, flags) => {
  const [words, rest] = [name.split(" "), flags.split(" ")];
  const [remote, local] = await Promise.all([send(...words, ...rest), sideband(...words, "sim:", ...rest)]);
  expect(remote).toMatchObject({ status: local.status, stdout: local.stdout, stderr: local.stderr });
});

test("an output file is written here, and its path never leaves", async () => {
  expect(await send("telemetry-log", "-d", "3", "-O", file("remote"))).toMatchObject({ status: 0 });
  await sideband("telemetry-log", "sim:", "-O", file("local"));
  expect(sha384(readFileSync(file("remote")))).toBe(sha384(readFileSync(file("local"))));
  expect(agent.seen[0].command.arguments).toEqual({ dataArea: "3" });
});

test("only --yes confirms a destructive command, and a dry run never does", async () => {
  const refusal = { status: 2, stderr: expect.stringMatching(/erase namespace 1.*--yes/s) };
  expect(await send("format", "-n", "1", "--force")).toMatchObject(refusal);
  expect(await send("format", "-n", "1", "--yes", "--dry-run")).toMatchObject({
    status: 0,
    stdout: expect.stringMatching(/^Dry run/),
  });
  expect(await send("--yes", "format", "-n", "1")).toMatchObject({ status: 0 });
  const flags = agent.seen.map(({ command: { confirmed, dryRun } }) => ({ confirmed, dryRun }));
  expect(flags).toEqual([{ dryRun: true }, { confirmed: true }]);
});

test("a verdict sets the exit status, and one that no key checked says so", async () => {
  const ran = await sideband(
    "send",
    "--broker",
    broker.url,
    "--key",
    file("alice"),
    ...to("S1"),
    "attest",
    "-o",
    "json",
  );
  expect(ran).toMatchObject({ status: 1, stderr: expect.stringContaining("unverified") });
  expect(JSON.parse(ran.stdout)).toEqual(UNTRUSTED);
});

test("fw-download takes its image in pieces to the drive", async () => {
  writeFileSync(file("small.bin"), simFirmwareImage("2.0", 200 * 1024));
  expect(await send("fw-download", "--fw", file("small.bin"))).toMatchObject({
    status: 0,
    stdout: "Firmware download success\n",
  });
  expect(agent.seen[0].command.arguments).toEqual({});
});

test("a second admin sees a prepared update, and sends 64 MiB under both signatures", async () => {
  const image = randomBytes(64 * 1024 * 1024);
  writeFileSync(file("large.bin"), image);
  const prepare = ["send", "--key", file("alice"), ...to("S1"), "--prepare", file("update.json"), "--yes"];
  expect(await sideband(...prepare, "fw-update", file("large.bin"), "--slot", "2")).toMatchObject({ status: 0 });
  const approve = (name, ...args) => sideband(...as(name), "--approve", file("update.json"), ...args);
  const same = ["--image", file("large.bin")];
  writeFileSync(file("other.bin"), "1234");
  for (const [message, ...call] of [
    ["twice", "alice", "--yes", ...same],
    ["no terminal", "bob", ...same],
    ["--dry-run cannot change", "bob", "--yes", "--dry-run", ...same],
    ["for drive S1, not S2", "bob", "--yes", "--drive", "S2", ...same],
    ["not the image that was signed", "bob", "--yes", "--image", file("other.bin")],
  ]) {
    expect(await approve(...call)).toMatchObject({ status: 2, stderr: expect.stringContaining(message) });
  }
  expect(agent.seen).toEqual([]);

  expect(await approve("bob", "--yes", ...same)).toMatchObject({
    status: 1,
    stdout: expect.stringMatching(/slot:2\nVerdict +untrusted/),
    stderr: expect.stringMatching(new RegExp(`--slot +2.*${sha384(image)}.*Sending the image: 50%`, "s")),
  });
  expect([receivedDigest, agent.seen[0].signers.length]).toEqual([sha384(image), 2]);
}, 120_000);

test("an agent that was never seen is reported, and no answer or Ctrl-C is an unknown outcome", async () => {
  expect(await sideband(...as("alice"), "--agent", "nobody", "--drive", "S1", "health")).toMatchObject({
    status: 3,
    stderr: expect.stringMatching(/knows no agent nobody\nNothing was sent/),
  });
  const unknown = { status: 3, stdout: "", stderr: expect.stringContaining("outcome unknown") };
  const waiting = startSideband([...as("alice"), ...to("SILENT"), "health"]);
  await eventually(() => expect(agent.seen).toHaveLength(1));
  expect(await waiting.stop("SIGINT")).toMatchObject(unknown);
  expect(await sideband(...as("alice"), ...to("SILENT"), "--expires-in", "1s", "health")).toMatchObject(unknown);
});

test("OpenSSL verifies both signatures of a command, and the agent's on a result", async () => {
  const verify = (name, signingInput, signature) => {
    writeFileSync(file("input"), signingInput);
    writeFileSync(file("signature"), Buffer.from(signature, "base64url"));
    const files = ["-inkey", file(`${name}.pub`), "-in", file("input"), "-sigfile", file("signature")];
    return execFileSync("openssl", ["pkeyutl", "-verify", "-pubin", "-rawin", ...files], { encoding: "utf8" });
  };
  const results = broker.subscribe("sideband/v1/agents/bmc/#");
  await results.latest("sideband/v1/agents/bmc/status");
  await send("--key", file("bob"), "health");
  const { payload, signatures } = JSON.parse(agent.seen[0].text);
  for (const [index, name] of ["alice", "bob"].entries()) {
    expect(verify(name, `${signatures[index].protected}.${payload}`, signatures[index].signature)).toMatch(/Success/);
  }
  const topic = `sideband/v1/agents/bmc/results/${agent.seen[0].command.id}`;
  const [header, body, signature] = (await results.latest(topic, { state: "done" })).payload.jws.split(".");
  expect(verify("agent", `${header}.${body}`, signature)).toMatch(/Success/);
  expect(() => verify("alice", `${header}.${body}`, signature)).toThrow();
});
