import { execFileSync } from "node:child_process";
import { constants } from "node:os";
import { resolve } from "node:path";
import { jest } from "@jest/globals";
import { build } from "esbuild";
import { Ask, PEER, startScriptedPeer } from "./vm/scripted-peer.ts";
import { QEMU_DRIVE, quote, startVm, VM_START_MS, type Vm } from "./vm/vm.ts";

jest.setTimeout(180_000);

// Inside the package, where the loader can find the addon.
const PROBES = resolve("native/build/probes.mjs");
const IOCTL_FAULT = resolve("native/build/ioctl-fault.so");
let peer: Awaited<ReturnType<typeof startScriptedPeer>>;
let vm: Vm;

beforeAll(async () => {
  await build({
    entryPoints: ["test/system/vm/probes.ts"],
    outfile: PROBES,
    bundle: true,
    format: "esm",
    platform: "node",
  });
  execFileSync("g++", ["-shared", "-fPIC", "-o", IOCTL_FAULT, "test/system/vm/ioctl-fault.cc"]);
  peer = await startScriptedPeer();
  vm = await startVm({ mctpPort: peer.port, net: PEER.net, eids: [PEER.eid] });
}, VM_START_MS);

afterAll(async () => {
  await vm?.stop();
  await peer?.stop();
});

async function probe(...args) {
  const { status, stdout, stderr } = await vm.node(PROBES, ...args.map(String));
  expect({ status, stderr }).toEqual({ status: 0, stderr: "" });
  return JSON.parse(stdout);
}

describe("on Linux's MCTP stack", () => {
  test("a message of many packets goes out and comes back whole", async () => {
    expect(await probe("echo", 4200)).toEqual(Array.from({ length: 4200 }, (_, index) => index & 0xff));
  });

  test("twenty time-outs in a row leak no tag", async () => {
    expect(await probe("timeOuts", 20)).toEqual({ outcomes: Array(20).fill("timeout"), freeTags: 8, next: [1] });
  });

  test("a late reply is taken for none of the next nine requests", async () => {
    expect(await probe("lateReply")).toEqual(["timeout", [0], [1], [2], [3], [4], [5], [6], [7], [8]]);
  });

  test("a request holds one tag, on which a second reply arrives", async () => {
    expect(await probe("twoReplies")).toEqual({ bodies: [[5], [5]], freeTags: 7 });
  });

  test("more requests than tags each get their own reply", async () => {
    expect(await probe("crowd", 10)).toEqual(Array.from({ length: 10 }, (_, index) => [index]));
  });

  test("closing fails the request under way and frees its tag", async () => {
    expect(await probe("closeUnderWay")).toEqual({ outcome: "link-lost", freeTags: 8 });
  });

  test("an EID without a route is unreachable", async () => {
    expect(await probe("noRoute")).toBe("unreachable");
  });

  test("a bound socket receives a message that the device starts", async () => {
    const ownedTag3 = 0x0b;
    const message = [PEER.type, Ask.callBack, 7];
    expect(await probe("bound")).toEqual({ net: PEER.net, eid: PEER.eid, tag: ownedTag3, message });
  });
});

describe("when the 64-bit ioctl fails", () => {
  const failingWith = (errno) =>
    vm.run(
      `FAULT=${errno} LD_PRELOAD=/dev/fd/3 node ${quote(PROBES)} completions ${QEMU_DRIVE.controller} 3<${quote(IOCTL_FAULT)}`,
    );

  test("with ENOTTY, the older one gives the same results", async () => {
    const { stdout, stderr } = await failingWith(constants.errno.ENOTTY);
    expect(JSON.parse(stdout)).toEqual(await probe("completions", QEMU_DRIVE.controller));
    expect(stderr.match(/^ioctl \w+/gm)).toEqual(Array(3).fill(["ioctl 47", "ioctl 41"]).flat());
  });

  test.each(["EINTR", "EINVAL"])("with %s, the command is not sent again", async (name) => {
    const { status, stderr } = await failingWith(constants.errno[name]);
    expect([status, stderr.match(/^ioctl \w+/gm)]).toEqual([1, ["ioctl 47"]]);
  });
});

describe("on QEMU's drive", () => {
  test("the largest transfer is written where the block layer finds it, and reads back", async () => {
    expect(await probe("writeAndRead", QEMU_DRIVE.plain)).toEqual({ nsid: 1, bytes: 128 * 1024, same: true });
    const { bytes } = await vm.run(`dd if=${QEMU_DRIVE.plain} iflag=direct bs=512 skip=15 count=2`);
    expect(bytes).toEqual(Buffer.concat([Buffer.alloc(512), Buffer.alloc(512, 0x5a)]));
  });

  test("a namespace knows its id under any name, and a controller has none", async () => {
    await vm.run(`ln -s ${QEMU_DRIVE.zoned} /dev/by-another-name`);
    const paths = [QEMU_DRIVE.controller, QEMU_DRIVE.plain, "/dev/ng0n2", "/dev/by-another-name"];
    expect(await probe("namespaceIds", ...paths)).toEqual([null, 1, 2, 2]);
  });

  test("a result and an error status are those that nvme-cli sees", async () => {
    const feature = await vm.run(`nvme get-feature ${QEMU_DRIVE.controller} -f 4`);
    const log = await vm.run(`nvme get-log ${QEMU_DRIVE.controller} --log-id=0x6f --log-len=512`);
    expect(await probe("completions", QEMU_DRIVE.controller)).toEqual({
      temperatureThreshold: Number(/Current value:(\w+)/.exec(feature.stdout)[1]),
      status: Number(/\((0x\w+)\)/.exec(log.stderr)[1]),
    });
  });
});
