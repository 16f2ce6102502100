import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { jest } from "@jest/globals";
import { eventually, SIDEBAND, startSideband } from "../support/cli.ts";
import { QEMU_DRIVE, quote, startVm, VM_START_MS, type Vm } from "./vm/vm.ts";

jest.setTimeout(240_000);

const COMMON = { mqtt: { url: "mqtt://127.0.0.1" }, trust: ["root.pem"], intervals: { health: "1s" } };
const FILES = {
  "mosquitto.conf": "user root\nlistener 1883 127.0.0.1\nallow_anonymous true\n",
  "discovering.json": JSON.stringify({ ...COMMON, agent: "discovering" }),
  "in-band.json": JSON.stringify({ ...COMMON, agent: "in-band", drives: [QEMU_DRIVE.controller] }),
  "loopback-up.py": `import fcntl, socket, struct
SIOCSIFFLAGS, IFF_UP = 0x8914, 1
fcntl.ioctl(socket.socket(), SIOCSIFFLAGS, struct.pack("16sH22x", b"lo", IFF_UP))`,
};

const folder = mkdtempSync(join(tmpdir(), "sideband-agent-vm-"));
const file = (name) => quote(join(folder, name));
let sim: ReturnType<typeof startSideband>;
let vm: Vm;

beforeAll(async () => {
  for (const [name, text] of Object.entries(FILES)) writeFileSync(join(folder, name), text);
  sim = startSideband(["sim", "--listen", "127.0.0.1:0", "--trust-out", join(folder, "root.pem")]);
  const [, port] = await sim.waitFor(/listening on 127\.0\.0\.1:(\d+)/);
  vm = await startVm({ mctpPort: Number(port), eids: [9] });
  expect(await vm.run(`python3 -BS ${file("loopback-up.py")}`)).toMatchObject({ status: 0 });
  await vm.run(`mosquitto -c ${file("mosquitto.conf")} >/dev/null 2>&1 &`);
}, VM_START_MS);

afterAll(async () => {
  await vm?.stop();
  await sim?.stop();
  rmSync(folder, { recursive: true });
});

/** Resolves with a function that waits until the broker holds what is expected of a drive's topic. */
async function startAgent(agent, serial) {
  await vm.run(
    `${quote(process.execPath)} ${quote(SIDEBAND)} agent --config ${file(`${agent}.json`)} >/dev/null 2>&1 &`,
  );
  return (topic, expected) =>
    eventually(async () => {
      const filter = `sideband/v1/agents/${agent}/drives/${serial}/${topic}`;
      const { stdout } = await vm.run(`sleep 1; mosquitto_sub -h 127.0.0.1 -C 1 -W 10 -t ${filter}`);
      expect(JSON.parse(stdout)).toMatchObject(expected);
    }, 100_000);
}

test("the agent attests a drive that it finds by the kernel's routes, until the route goes", async () => {
  const holds = await startAgent("discovering", "SIM0009");
  await holds("attestation", { verdict: "authentic" });
  await vm.route("DEL", 9);
  await holds("status", { state: "offline" });
  await holds("attestation", { verdict: "unknown" });
});

test("the agent watches a drive in band, as it leaves the PCI bus and returns", async () => {
  const holds = await startAgent("in-band", QEMU_DRIVE.serial);
  await holds("health", { temperatureC: 50, functional: null, mediaErrors: "0" });
  await holds("attestation", { verdict: "unknown", reasons: [{ code: "no-spdm" }] });
  await vm.run("echo 1 >/sys/class/nvme/nvme0/device/remove");
  await holds("status", { state: "offline" });
  await vm.run("echo 1 >/sys/bus/pci/rescan");
  await holds("status", { state: "online" });
});
