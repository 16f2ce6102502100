// Bundles the product into dist/. Chunks are split so that each command loads only what it uses.
import { chmodSync, rmSync } from "node:fs";
import { build } from "esbuild";
import { buildPage } from "./build-page.js";

rmSync("dist", { recursive: true, force: true });
await build({
  entryPoints: { sideband: "src/cli/main.ts" },
  outdir: "dist",
  bundle: true,
  splitting: true,
  format: "esm",
  platform: "node",
  target: "node20",
  logLevel: "warning",
  define: { SIDEBAND_PAGE: JSON.stringify(await buildPage()) },
  // Bundled CommonJS libraries call require() for Node's own modules.
  banner: {
    js: 'import { createRequire as makeRequire } from "node:module"; const require = makeRequire(import.meta.url);',
  },
});
chmodSync("dist/sideband.js", 0o755);
