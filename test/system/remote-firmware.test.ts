import { randomUUID } from "node:crypto";
import { readFileSync, writeFileSync } from "node:fs";
import { connectAsync } from "mqtt";
import { signCommand } from "../../src/fleet/commands/command.ts";
import { imageSource } from "../../src/fleet/commands/image-source.ts";
import { PIECE_BYTES } from "../../src/fleet/commands/schemas.ts";
import { AdminOpcode } from "../../src/nvme/commands.ts";
import { isAdmin, lateReply } from "../../src/sim/faults.ts";
import { eventually, sideband } from "../support/cli.ts";
import { AGENT, remoteBench } from "./remote-bench.ts";

const { firmwareDownload, firmwareCommit } = AdminOpcode;
const SIZE = PIECE_BYTES + 5000;
const VERDICT = "drives/A/attestation";

const bench = await remoteBench();
const { count, drive, file, latest, payloads } = bench;
const changes = () => [firmwareDownload, firmwareCommit].map(count);
const [LISTED, UNLISTED] = [bench.image("2.0.0", SIZE), bench.image("3.0.0", 5000)];

// As an operator would: update one drive on the bench, and enroll it before and after.
beforeAll(async () => {
  await bench.plug(10, "LAB");
  const lab = [bench.address(10), "--trust", file("root.pem")];
  writeFileSync(file("policy.yaml"), (await sideband("enroll", ...lab)).stdout);
  const update = await sideband(
    "fw-update",
    ...lab,
    bench.image("2.0.0", 5000),
    "--policy",
    file("policy.yaml"),
    "--yes",
    "-o",
    "json",
  );
  expect([update.status, JSON.parse(update.stdout).verdict.verdict]).toEqual([1, "untrusted"]);
  expect(await sideband("enroll", ...lab, "--add", file("policy.yaml"))).toMatchObject({ status: 0 });
  await bench.startAgent({ policy: "policy.yaml" });
  await latest(VERDICT, { verdict: "trusted" });
}, 60_000);
afterAll(() => bench.close());

/** Signs an update for the listed image, answers the agent with what `alter` makes of each piece, and gives the result. */
async function sendAltered({ alter = (bytes) => bytes, manifest }) {
  const source = await imageSource(LISTED);
  const [id, now] = [randomUUID(), Date.now()];
  const [issuedAt, expiresAt] = [now, now + 60_000].map((ms) => new Date(ms).toISOString());
  const command = { version: 1, id, agent: "a", drive: "A", operation: "fw-update", arguments: {}, confirmed: true };
  const image = { ...source.manifest, ...manifest };
  const client = await connectAsync(bench.broker.url);
  try {
    client.on("message", async (_, message) => {
      for (const index of JSON.parse(message).want ?? []) {
        const data = alter(Buffer.from((await source.piece(index)).data, "base64"), index)?.toString("base64");
        if (data) client.publish(`${AGENT}/images/${id}`, JSON.stringify({ index, data }));
      }
    });
    await client.subscribeAsync(`${AGENT}/results/${id}`);
    const signed = await signCommand({ ...command, issuedAt, expiresAt, image }, [bench.admin]);
    await client.publishAsync(`${AGENT}/commands`, JSON.stringify(signed));
    return await eventually(() => {
      const result = payloads(`results/${id}`).at(-1);
      expect(result).toHaveProperty("error");
      return result;
    }, 50_000);
  } finally {
    await client.endAsync(true);
  }
}

test("a corrupt and a truncated image never reach the drive", async () => {
  const before = changes();
  const mismatch = await sendAltered({ manifest: { sha384: "0".repeat(96) } });
  expect(mismatch.error).toMatchObject({ code: "image-mismatch" });
  const corrupt = await sendAltered({ alter: (bytes, index) => (index === 0 ? bytes.fill(0, 9, 10) : bytes) });
  expect(corrupt.error).toMatchObject({ code: "corrupt", message: expect.stringContaining("1 of 2 pieces") });
  const truncated = await sendAltered({ alter: (bytes, index) => (index === 1 ? undefined : bytes) });
  expect(truncated.error).toMatchObject({ code: "timeout", message: expect.stringContaining("1 of 2 pieces") });
  expect(changes()).toEqual(before);
  await latest(VERDICT, { verdict: "trusted" });
}, 150_000);

test("an update ends trusted under a policy that lists the release, and health is published all along", async () => {
  const heal = drive.addFault(lateReply(30, { when: isAdmin(firmwareDownload) }));
  const sender = bench.send("fw-update", LISTED, "-o", "json");
  await eventually(() => expect(count(firmwareDownload)).toBeGreaterThan(0));
  drive.model.temperatureC += 3;
  await latest("drives/A/health", { temperatureC: drive.model.temperatureC });
  expect(count(firmwareCommit)).toBe(0);
  heal();

  const { status, stdout } = await sender.exited;
  expect([status, JSON.parse(stdout)]).toMatchObject([0, { verdict: { verdict: "trusted", fresh: true } }]);
  expect(changes()).toEqual([Math.ceil(SIZE / 4096), 1]);
  await latest("drives/A/inventory", { firmware: "2.0.0" });
  await latest(VERDICT, { verdict: "trusted", measurements: JSON.parse(stdout).verdict.measurements });
}, 60_000);

test("an update ends untrusted under a policy that does not list the release", async () => {
  const { status, stdout } = await bench.send("fw-update", UNLISTED, "-o", "json").exited;
  expect([status, JSON.parse(stdout).verdict]).toMatchObject([1, { verdict: "untrusted" }]);
  await latest(VERDICT, { verdict: "untrusted" });
  const { sha384 } = (await imageSource(UNLISTED)).manifest;
  await eventually(() =>
    expect(bench.auditOf(bench.lastCommand().id).at(-1)).toMatchObject({
      outcome: "done",
      image: { sha384 },
      verdict: "untrusted",
    }),
  );
}, 60_000);

test("an update that awaits a reset says so, and claims no verdict", async () => {
  const { firmware } = drive.model.identity;
  const { status, stdout } = await bench.send(
    "fw-update",
    bench.image("4.0.0", 4096),
    "--action",
    "replace-and-activate",
  ).exited;
  expect([status, drive.model.identity.firmware]).toEqual([0, firmware]);
  expect(stdout).toContain("runs after the next controller reset");
  expect(stdout).not.toMatch(/trusted/i);
}, 60_000);

test("the local command asks first, and checks the image's size before that", async () => {
  const before = changes();
  writeFileSync(file("odd.bin"), readFileSync(LISTED).subarray(1));
  for (const [image, complaint] of [
    [LISTED, "--yes"],
    [file("odd.bin"), "multiple of 4"],
  ]) {
    const result = await sideband("fw-update", bench.address(9), image);
    expect(result).toMatchObject({ status: 2, stderr: expect.stringContaining(complaint) });
  }
  expect(changes()).toEqual(before);
}, 60_000);
