import { readdirSync } from "node:fs";
import { scratchFolder, startSideband } from "../support/cli.ts";

const folder = scratchFolder();

test("the demo has a verifier judge each kind of drive, and leaves no file behind", async () => {
  const env = { ...process.env, TMPDIR: folder };
  const { status, stdout } = await startSideband(["demo", "--once", "-o", "json"], { env }).exited;
  expect(status).toBe(0);
  const judged = (drive, verdict, more) => ({ drive, verdict, source: "verifier", ...more });
  expect(JSON.parse(stdout).drives).toMatchObject([
    judged("SIM-TAMPERED", "untrusted", { reasons: [{ code: "measurement-mismatch" }] }),
    judged("SIM-COUNTERFEIT", "untrusted"),
    { drive: "SIM-NO-SPDM", verdict: "unknown" },
    judged("SIM-WORN", "trusted", { health: "warning", temperatureC: 78, percentageUsed: 97 }),
    judged("SIM-HEALTHY", "trusted", { health: "ok" }),
    judged("SIM-HEALTHY-2", "trusted"),
    judged("SIM-HEALTHY-3", "trusted"),
  ]);
  expect(readdirSync(folder)).toEqual([]);
}, 90_000);
