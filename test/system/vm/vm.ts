import { spawn } from "node:child_process";
import { mkdtempSync, rmSync, truncateSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join, resolve } from "node:path";
import { createInterface } from "node:readline";
import { Turns } from "../../../src/wire/turns.ts";
import { SIDEBAND, start } from "../../support/cli.ts";

/** For `beforeAll`: the first start on a machine builds the kernel. */
export const VM_START_MS = 45 * 60_000;
const BOOT_MS = 180_000;
const COMMAND_MS = 120_000;
const NAMESPACE_BYTES = 64 * 2 ** 20;
const HERE = resolve("test/system/vm");
const REPLY = "@guest ";

/** QEMU's drive, which starts empty and vanishes with the VM. */
export const QEMU_DRIVE = { controller: "/dev/nvme0", plain: "/dev/nvme0n1", zoned: "/dev/nvme0n2", serial: "Q1" };

export type Vm = Awaited<ReturnType<typeof startVm>>;

export const quote = (word) => `'${word.replaceAll("'", "'\\''")}'`;

/**
 * Boots a Linux with AF_MCTP and an NVMe drive. Its root is the host's, read-only and cached, so write a file before
 * the guest first looks for it. The guest can write to $TMPDIR.
 *
 * With `mctpPort`, a serial line leads to that port on loopback, and each of `eids` is routed over it on network `net`.
 */
export async function startVm({ mctpPort, eids = [], net = 1 } = {}) {
  const kernel = await kernelImage();
  const folder = mkdtempSync(join(tmpdir(), "sideband-vm-"));
  for (const name of ["plain", "zoned"]) {
    writeFileSync(join(folder, name), "");
    truncateSync(join(folder, name), NAMESPACE_BYTES);
  }
  const qemu = spawn("qemu-system-x86_64", qemuArguments(kernel, mctpPort), { cwd: folder });
  let log = "";
  const note = (text) => {
    log += `${text}\n`;
  };
  qemu.on("error", note);
  qemu.stdin.on("error", note);
  qemu.stderr.on("data", note);
  const exited = new Promise((resolve) => qemu.on("close", resolve)).then(() => rmSync(folder, { recursive: true }));
  const lines = createInterface({ input: qemu.stdout })[Symbol.asyncIterator]();
  const turns = new Turns();

  async function stop() {
    qemu.kill("SIGKILL");
    await exited;
  }

  async function nextReply(timeoutMs) {
    const timer = setTimeout(() => {
      note(`no answer in ${timeoutMs} ms`);
      stop();
    }, timeoutMs);
    try {
      for (let line = await lines.next(); !line.done; line = await lines.next()) {
        if (line.value.startsWith(REPLY)) return JSON.parse(line.value.slice(REPLY.length));
        if (line.value) note(line.value);
      }
      await exited;
      throw new Error(`the VM has stopped:\n${log}`);
    } finally {
      clearTimeout(timer);
    }
  }

  function ask(request, timeoutMs) {
    qemu.stdin.write(`${JSON.stringify(request)}\n`);
    return nextReply(timeoutMs);
  }

  /** Runs a line of shell as root, in the checkout. A command that overruns is killed, and its status is -9. */
  async function run(command, { timeoutMs = COMMAND_MS } = {}) {
    const { status, stdout, stderr } = await turns.take(() => ask({ command, timeoutMs }, timeoutMs + COMMAND_MS));
    const bytes = Buffer.from(stdout, "base64");
    return { status, stdout: bytes.toString(), stderr, bytes };
  }

  await nextReply(BOOT_MS);
  const path = `${dirname(process.execPath)}:/usr/sbin:/usr/bin:/sbin:/bin`;
  await ask({ cwd: process.cwd(), path, net, eids, devices: [QEMU_DRIVE.plain, QEMU_DRIVE.zoned] }, BOOT_MS);

  const node = (...args) => run([process.execPath, ...args].map(quote).join(" "));
  /** Adds (`NEW`) or deletes (`DEL`) a route over the serial line. */
  const route = (change, first, last = first) =>
    run(`cd ${quote(HERE)} && python3 -BSc 'from guest import *; route(RTM_${change}ROUTE, ${first}, ${last})'`);
  return { run, node, route, sideband: (...args) => node(SIDEBAND, ...args), stop };
}

async function kernelImage() {
  const { status, stdout, stderr } = await start(`${HERE}/build-kernel.sh`, []).exited;
  if (status !== 0) throw new Error(`the kernel did not build (.ci/run lists the packages it needs):\n${stderr}`);
  return stdout.trim();
}

function qemuArguments(kernel, mctpPort) {
  const root = "root=/dev/root rootfstype=9p rootflags=trans=virtio,version=9p2000.L,cache=loose,msize=262144 ro";
  // Only a panic may print on the console, which also carries the guest's replies.
  const commandLine = `console=ttyS0,115200 loglevel=1 panic=-1 ${root} init=/usr/bin/python3 -- -IS "${HERE}/guest.py"`;
  const disk = (id) => ["-drive", `id=${id},file=${id},format=raw,if=none`];
  return [
    ...["-cpu", "max", "-m", "1024", "-nic", "none", "-display", "none", "-monitor", "none", "-no-reboot"],
    ...["-kernel", kernel, "-append", commandLine],
    ...["-fsdev", "local,id=root,path=/,security_model=none,readonly=on,multidevs=remap"],
    ...["-device", "virtio-9p-pci,fsdev=root,mount_tag=/dev/root"],
    ...["-serial", "stdio", "-serial", mctpPort ? `tcp:127.0.0.1:${mctpPort},nodelay=on` : "null"],
    ...["-device", `nvme,serial=${QEMU_DRIVE.serial}`],
    ...[...disk("plain"), "-device", "nvme-ns,drive=plain,nsid=1"],
    ...[...disk("zoned"), "-device", "nvme-ns,drive=zoned,nsid=2,zoned=on,zoned.zone_size=4M"],
  ];
}
