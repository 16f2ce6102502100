// Makes the tarball with prebuilt addons, here or in the folder that is named, and prints its path.
import { execFileSync } from "node:child_process";
import { mkdirSync, rmSync } from "node:fs";
import { resolve } from "node:path";
import { buildAddons } from "./release-addons.js";

const PREBUILDS = "native/prebuilds";
const destination = resolve(process.argv[2] ?? ".");
// Left behind, they would go into a later `npm pack` whose sources have changed.
const removePrebuilds = () => rmSync(PREBUILDS, { recursive: true, force: true });
const npm = (...args) => execFileSync("npm", args, { encoding: "utf8", stdio: ["ignore", "pipe", 2] });

try {
  removePrebuilds();
  mkdirSync(destination, { recursive: true });
  await import("./install-if-needed.js");
  buildAddons(PREBUILDS);
  const [{ filename }] = JSON.parse(npm("pack", "--json", "--ignore-scripts=false", "--pack-destination", destination));
  console.log(resolve(destination, filename));
} catch (error) {
  console.error(`No release was made: ${error.message}`);
  process.exitCode = 1;
} finally {
  removePrebuilds();
}
