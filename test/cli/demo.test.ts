import { DriveTable } from "../../src/cli/demo/table.ts";
import { sideband } from "../support/cli.ts";

test("the demo reads, attests and publishes each kind of drive", async () => {
  const { status, stdout } = await sideband("demo", "--once", "-o", "json");
  expect(status).toBe(0);
  const { drives } = JSON.parse(stdout);
  expect(drives.map(({ drive, attestation }) => [drive, attestation.verdict])).toEqual([
    ["SIM-HEALTHY", "trusted"],
    ["SIM-WORN", "trusted"],
    ["SIM-COUNTERFEIT", "untrusted"],
    ["SIM-TAMPERED", "untrusted"],
    ["SIM-NO-SPDM", "unknown"],
  ]);

  const table = new DriveTable();
  for (const { agent, drive, status: driveStatus, ...topics } of drives) {
    for (const [kind, payload] of Object.entries({ driveStatus, ...topics })) {
      table.add({ kind, names: { agent, drive }, payload });
    }
  }
  const [, healthy, worn, , tampered] = table.report().text().split("\n");
  const measured = (line) => / ([0-9a-f]{8}) /.exec(line)[1];
  expect(worn).toMatch(/78 C +97% +trusted +spare-low, temperature/);
  expect(tampered).toMatch(/untrusted +measurement-mismatch/);
  expect(measured(worn)).toBe(measured(healthy));
  expect(measured(tampered)).not.toBe(measured(healthy));
});
