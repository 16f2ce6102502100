import { spawnSync } from "node:child_process";

test("a short soak meets every kind of fault, and the oracle finds no wrong verdict", () => {
  // One round of every bay.
  const run = spawnSync(process.execPath, ["bench/soak/run.js", "--seed", "3", "--attestations", "600"], {
    encoding: "utf8",
    timeout: 280_000,
  });
  const complaints = run.stderr.split("\n").filter((line) => line !== "" && !line.includes("bytes of heap"));
  expect([run.status, complaints]).toEqual([0, []]);

  const { attestations, packets, incidents, verdicts, violations } = JSON.parse(run.stdout);
  expect(violations).toBe(0);
  expect(attestations).toBeGreaterThanOrEqual(600);
  expect(Object.keys(packets)).toEqual(
    expect.arrayContaining([
      "lost",
      "lost four in a row",
      "late",
      "duplicated",
      "corrupt",
      "corrupt with a sound checksum",
    ]),
  );
  expect(Object.keys(incidents)).toEqual(
    expect.arrayContaining([
      ...["reset", "hang", "swap", "firmware"].map((kind) => `${kind}, of which in mid-attestation`),
      ...["good", "counterfeit", "tampered", "bad signature", "replaying"].map((kind) => `swap, of which to ${kind}`),
    ]),
  );
  for (const judge of ["agent", "verifier"])
    expect(Object.keys(verdicts[judge])).toEqual(["trusted", "unknown", "untrusted"]);
}, 300_000);
