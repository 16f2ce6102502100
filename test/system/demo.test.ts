import { mkdirSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { scratchFolder, start, startSideband } from "../support/cli.ts";

const folder = join(scratchFolder(), "it's here");

test("the demo's page answers, its commands work when pasted into a shell, and Ctrl-C cleans up", async () => {
  mkdirSync(folder);
  const demo = startSideband(["demo"], { env: { ...process.env, TMPDIR: folder } });
  const paste = async (pattern) => start("sh", ["-c", (await demo.waitFor(pattern))[0]]).exited;
  try {
    const [, page] = await demo.waitFor(/page: (\S+)\n/, 60_000);
    expect(await (await fetch(page)).text()).toMatch(/^<!doctype html>/i);
    expect((await (await fetch(new URL("/api/v1/drives", page))).json()).drives).toHaveLength(7);
    expect(await paste(/node .* send .*\n/)).toMatchObject({ status: 0, stdout: expect.stringMatching(/97%/) });
    const listing = await paste(/node .* fleet .*\n/);
    expect(listing).toMatchObject({ status: 1, stderr: "" });
    expect(listing.stdout).toContain("2 untrusted, 1 unknown, 4 trusted");
  } finally {
    expect((await demo.stop("SIGINT")).status).toBe(0);
  }
  expect(readdirSync(folder)).toEqual([]);
}, 90_000);
