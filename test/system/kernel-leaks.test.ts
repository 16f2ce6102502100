import { execFileSync } from "node:child_process";
import { readdirSync } from "node:fs";
import { dirname, resolve } from "node:path";
import { build } from "esbuild";
import { PEER, startScriptedPeer } from "./vm/scripted-peer.ts";
import { QEMU_DRIVE, quote, startVm, VM_START_MS } from "./vm/vm.ts";

const ROUNDS = Number(process.env.SIDEBAND_LEAK_ROUNDS ?? 1000);
const LONGEST_RUN_MS = 300_000 + 100 * ROUNDS;
const PROBE = resolve("native/build/leak-probe.mjs");
const ADDON = resolve("native/build/sanitized.node");

let peer: Awaited<ReturnType<typeof startScriptedPeer>>;
let vm: Awaited<ReturnType<typeof startVm>>;

function buildSanitizedAddon() {
  const sources = readdirSync("native").flatMap((name) => (name.endsWith(".cc") ? [`native/${name}`] : []));
  const flags = ["-std=c++17", "-shared", "-fPIC", "-g1", "-fsanitize=address", "-fno-omit-frame-pointer"];
  const defines = ["-DNAPI_VERSION=8", "-DNAPI_CPP_EXCEPTIONS", "-DNODE_GYP_MODULE_NAME=sideband"];
  const headers = [`-I${dirname(process.execPath)}/../include/node`, "-Inode_modules/node-addon-api"];
  // As one unit, the headers are compiled once.
  const input = sources.map((source) => `#include "${resolve(source)}"\n`).join("");
  execFileSync("g++", [...flags, ...defines, ...headers, "-o", ADDON, "-xc++", "-"], { input });
}

beforeAll(async () => {
  await build({
    entryPoints: ["test/system/vm/leak-probe.ts"],
    outfile: PROBE,
    bundle: true,
    format: "esm",
    platform: "node",
  });
  buildSanitizedAddon();
  peer = await startScriptedPeer();
  vm = await startVm({ mctpPort: peer.port, net: PEER.net, eids: [PEER.eid] });
}, VM_START_MS);

afterAll(async () => {
  await vm?.stop();
  await peer?.stop();
});

test(
  `${ROUNDS} opens, time-outs and closes under AddressSanitizer leave no descriptor, tag or memory behind`,
  async () => {
    const library = (name) => execFileSync("g++", [`-print-file-name=${name}`], { encoding: "utf8" }).trim();
    // The sanitizer hooks C++ exceptions only if their library is loaded when it starts.
    const preload = quote(`${library("libasan.so")} ${library("libstdc++.so")}`);
    const command = ["node", "--expose-gc", PROBE, ADDON, QEMU_DRIVE.controller, String(ROUNDS)].map(quote).join(" ");
    const { status, stdout, stderr } = await vm.run(
      `LD_PRELOAD=${preload} ASAN_OPTIONS=detect_leaks=1:quarantine_size_mb=32 ${command}`,
      { timeoutMs: LONGEST_RUN_MS },
    );

    const others = Math.ceil(ROUNDS / 20);
    expect({ status, stderr, ...JSON.parse(stdout || "{}") }).toEqual({
      status: 0,
      stderr: "",
      outcomes: { timeout: ROUNDS + others, answered: others, "link-lost": others, "status 0": others, EBADF: others },
      newDescriptors: 0,
      freeTags: 8,
      socketsAlive: 1,
    });
  },
  2 * LONGEST_RUN_MS,
);
