// Runs bench/*.bench.ts, or those named in the arguments, each bundled as the product is and in a process of its own.
import { spawnSync } from "node:child_process";
import { mkdtempSync, readdirSync, rmSync } from "node:fs";
import { cpus, loadavg, tmpdir } from "node:os";
import { join } from "node:path";
import { build } from "esbuild";
import { BUNDLING } from "../scripts/bundling.js";

const SUFFIX = ".bench.ts";
const all = readdirSync("bench").flatMap((file) => (file.endsWith(SUFFIX) ? [file.slice(0, -SUFFIX.length)] : []));
const wanted = process.argv.length > 2 ? process.argv.slice(2) : all;
const unknown = wanted.filter((name) => !all.includes(name));
if (unknown.length > 0) {
  console.error(`There is no benchmark ${unknown.join(", ")}. Choose from: ${all.join(", ")}.`);
  process.exit(2);
}

const [load] = loadavg();
console.log(`${cpus()[0]?.model}, ${cpus().length} cores, load ${load.toFixed(1)}, Node.js ${process.version}`);
const folder = mkdtempSync(join(tmpdir(), "sideband-bench-"));
try {
  for (const name of wanted) {
    console.log(`\n${name}`);
    const outfile = join(folder, `${name}.mjs`);
    await build({
      ...BUNDLING,
      entryPoints: [join("bench", name + SUFFIX)],
      outfile,
    });
    const { status } = spawnSync(process.execPath, ["--expose-gc", outfile], { stdio: "inherit" });
    if (status !== 0) process.exitCode = 1;
  }
} finally {
  rmSync(folder, { recursive: true, force: true });
}
