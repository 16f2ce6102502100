// Builds native/ when its sources have changed, unless a release brought an addon for this machine.
// Only `mctp:` and /dev/nvmeN need it, so it never fails the build.
import { spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { delimiter, dirname, join } from "node:path";
import { fileURLToPath } from "node:url";

const native = fileURLToPath(new URL("../native", import.meta.url));
const build = join(native, "build");
const stamp = join(build, "Release", "sources.sha256");
const prefix = dirname(dirname(process.execPath));

function digestOfSources() {
  const hash = createHash("sha256").update(process.env.npm_config_arch ?? process.arch);
  const sources = readdirSync(native).filter((name) => /\.(cc|h|gyp)$/.test(name));
  for (const name of sources.sort()) hash.update(name).update(readFileSync(join(native, name)));
  return hash.digest("hex");
}

function isInstalled(program) {
  const folders = program.includes("/") ? [""] : (process.env.PATH ?? "").split(delimiter);
  return folders.some((folder) => existsSync(join(folder, program)));
}

/** In a process of its own, because a build for another C library or processor may crash. */
function prebuildLoads() {
  if (!existsSync(join(native, "prebuilds"))) return false;
  const options = { cwd: native, env: { ...process.env, PREBUILDS_ONLY: "1" } };
  return spawnSync(process.execPath, ["-e", 'require("node-gyp-build")()'], options).status === 0;
}

/** Returns why there is no addon, if there is none. */
function buildAddon() {
  if (process.platform !== "linux") return "it is for Linux only";
  if (prebuildLoads()) return undefined;
  const digest = digestOfSources();
  const isBuilt = existsSync(join(build, "Release", "sideband.node")) && existsSync(stamp);
  if (isBuilt && readFileSync(stamp, "utf8") === digest) return undefined;

  const compiler = process.env.CXX?.trim().split(" ")[0] || "g++";
  const missing = [compiler, "make", "python3"].filter((program) => !isInstalled(program));
  if (missing.length > 0) return `this machine lacks ${missing.join(", ")}`;

  const gyp =
    process.env.npm_config_node_gyp ?? join(prefix, "lib/node_modules/npm/node_modules/node-gyp/bin/node-gyp.js");
  // Node's own headers, where they are installed, save a download.
  const useOwnHeaders = !process.env.npm_config_nodedir && existsSync(join(prefix, "include/node/common.gypi"));
  const args = [gyp, "rebuild", "--jobs=max", ...(useOwnHeaders ? [`--nodedir=${prefix}`] : [])];
  const { status, stdout, stderr } = spawnSync(process.execPath, args, { cwd: native, encoding: "utf8" });
  if (status === 0) return void writeFileSync(stamp, digest);

  const log = join(build, "failure.log");
  mkdirSync(build, { recursive: true });
  writeFileSync(log, `${stdout}${stderr}`);
  return `node-gyp failed (see ${log})`;
}

const why = buildAddon();
if (why) console.error(`The addon was not built: ${why}. Everything but mctp: and /dev/nvmeN addresses still works.`);
