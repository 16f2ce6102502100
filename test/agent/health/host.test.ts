import { copyFileSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { readHostProfile } from "../../../src/agent/health/host.ts";
import { host } from "../../../src/fleet/payloads/agent.ts";
import { describeShared, sharedPath } from "../../support/shared.ts";

let folder: string;
beforeEach(() => {
  folder = mkdtempSync(join(tmpdir(), "sideband-host-"));
});
afterEach(() => rmSync(folder, { recursive: true }));

test("a host without a table has no profile, and a broken table is an error that names it", () => {
  expect(readHostProfile(folder)).toBeUndefined();
  writeFileSync(join(folder, "NBFT"), "rubbish");
  expect(() => readHostProfile(folder)).toThrow(join(folder, "NBFT"));
});

describeShared("the host's profile", () => {
  test("says what the reference tables require, and holds no URI", () => {
    for (const file of readdirSync(sharedPath("drives/nbft")).filter((name) => name.endsWith(".bin"))) {
      copyFileSync(sharedPath("drives/nbft", file), join(folder, `NBFT-${file}`));
    }
    const { nbft } = host.parse({ ...readHostProfile(folder), at: "2026-01-01T00:00:00.000Z" });
    expect(nbft.flatMap((table) => table.securityProfiles)).toContainEqual(
      expect.objectContaining({ authentication: "required", secureChannel: "required", secretConfigured: true }),
    );
    expect(JSON.stringify(nbft)).not.toMatch(/redfish:|:\/\//);
  });
});
