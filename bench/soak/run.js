// Bundles the soak as the product is bundled, and runs it with the garbage collector exposed.
import { spawnSync } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";
import { BUNDLING } from "../../scripts/bundling.js";

const folder = mkdtempSync(join(tmpdir(), "sideband-soak-"));
try {
  const outfile = join(folder, "soak.mjs");
  await build({
    ...BUNDLING,
    entryPoints: [fileURLToPath(new URL("main.ts", import.meta.url))],
    outfile,
  });
  const flags = ["--expose-gc", "--single-threaded-gc", "--min-semi-space-size=32", "--max-semi-space-size=32"];
  const { status } = spawnSync(process.execPath, [...flags, outfile, ...process.argv.slice(2)], { stdio: "inherit" });
  process.exitCode = status ?? 1;
} finally {
  rmSync(folder, { recursive: true, force: true });
}
