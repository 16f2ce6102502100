// Cross-builds native/ with Debian's compilers. Node-API keeps one build good for every release of Node.js.
import { execFileSync } from "node:child_process";
import { existsSync, mkdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";

/** By `process.arch`. node-gyp-build reads the tags in the file's name. */
const TARGETS = {
  x64: { compiler: "x86_64-linux-gnu-g++", file: "sideband.napi.glibc.node" },
  arm64: { compiler: "aarch64-linux-gnu-g++", file: "sideband.napi.glibc.node" },
  arm: { compiler: "arm-linux-gnueabihf-g++", file: "sideband.napi.armv7.glibc.node" },
};
const FLAGS = ["-std=gnu++17", "-shared", "-fPIC", "-s", "-D_FILE_OFFSET_BITS=64", "-Wno-psabi"];
const HARDENING = ["-fstack-protector-strong", "-D_FORTIFY_SOURCE=2", "-Wl,-z,relro,-z,now"];

export function buildAddons(prebuilds) {
  const headers = join(process.env.npm_config_nodedir ?? dirname(dirname(process.execPath)), "include/node");
  if (!existsSync(join(headers, "node_api.h"))) {
    throw new Error(`Node's headers are not in ${headers}: set npm_config_nodedir to the folder above include/node`);
  }
  for (const { compiler } of Object.values(TARGETS)) requireCompiler(compiler);

  const [{ sources, defines, cflags_cc }] = JSON.parse(readFileSync("native/binding.gyp", "utf8")).targets;
  const args = [
    ...[FLAGS, HARDENING, cflags_cc].flat(),
    ...defines.map((define) => `-D${define}`),
    ...[headers, "node_modules/node-addon-api"].map((folder) => `-I${folder}`),
    ...sources.map((source) => join("native", source)),
  ];
  for (const [arch, { compiler, file }] of Object.entries(TARGETS)) {
    const output = join(prebuilds, `linux-${arch}`, file);
    console.error(`Building ${output}`);
    mkdirSync(dirname(output), { recursive: true });
    execFileSync(compiler, [...args, "-o", output], { stdio: ["ignore", 2, 2] });
  }
}

function requireCompiler(compiler) {
  try {
    execFileSync(compiler, ["--version"], { stdio: "ignore" });
  } catch {
    const debianPackage = `g++-${compiler.replace("-g++", "").replace("_", "-")}`;
    throw new Error(`${compiler} is missing: on Debian, install ${debianPackage}`);
  }
}
