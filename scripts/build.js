// Bundles the product into dist/. Chunks are split so that each command loads only what it uses.
import { chmodSync, rmSync, writeFileSync } from "node:fs";
import { build } from "esbuild";
import { buildDeclarations } from "./build-declarations.js";
import { licencesOf } from "./build-licences.js";
import { buildPage } from "./build-page.js";
import { BUNDLING } from "./bundling.js";

rmSync("dist", { recursive: true, force: true });
const { metafile } = await build({
  ...BUNDLING,
  entryPoints: { sideband: "src/cli/main.ts", index: "src/index.ts" },
  outdir: "dist",
  splitting: true,
  metafile: true,
  define: { SIDEBAND_PAGE: JSON.stringify(await buildPage()) },
});
chmodSync("dist/sideband.js", 0o755);
buildDeclarations("dist/types");

const bundled = Object.values(metafile.outputs).flatMap(({ inputs }) => Object.keys(inputs));
// Its headers are compiled into the prebuilt addons.
const compiledIn = "node_modules/node-addon-api/napi.h";
writeFileSync("dist/THIRD-PARTY-LICENSES.txt", licencesOf([...bundled, compiledIn]));
