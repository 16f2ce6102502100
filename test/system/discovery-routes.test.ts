import { resolve } from "node:path";
import { jest } from "@jest/globals";
import { build } from "esbuild";
import { eventually, startSideband } from "../support/cli.ts";
import { QEMU_DRIVE, quote, startVm, VM_START_MS, type Vm } from "./vm/vm.ts";

jest.setTimeout(180_000);

// Inside the package, where the loader can find the addon.
const WATCH = resolve("native/build/watch.mjs");
let sim: ReturnType<typeof startSideband>;
let vm: Vm;

beforeAll(async () => {
  const bundle = { bundle: true, format: "esm", platform: "node", packages: "external" } as const;
  await build({ entryPoints: ["test/system/vm/watch.ts"], outfile: WATCH, ...bundle });
  sim = startSideband(["sim", "--listen", "127.0.0.1:0", "--drives", "3"]);
  const [, port] = await sim.waitFor(/listening on 127\.0\.0\.1:(\d+)/);
  // The simulator has EIDs 9 to 11. The range has one of them, and two that nobody has.
  vm = await startVm({ mctpPort: Number(port), net: 7, eids: [9] });
  expect(await vm.route("NEW", 11, 13)).toMatchObject({ status: 0 });
}, VM_START_MS);

afterAll(async () => {
  await vm?.stop();
  await sim?.stop();
});

test("doctor names the EIDs that the kernel routes, and not its own", async () => {
  const { discovery } = JSON.parse((await vm.sideband("doctor", "-o", "json")).stdout);
  const detail = "no mctpd; routed by the kernel: mctp:7,9 mctp:7,11 mctp:7,12 mctp:7,13";
  expect(discovery).toEqual({ works: true, detail });
});

test("list shows the routed drives beside the local ones", async () => {
  const { status, stdout, stderr } = await vm.sideband("list", "-o", "json", "--timeout", "9000");
  expect([status, stderr]).toEqual([0, ""]);
  expect(JSON.parse(stdout).Devices.map((row) => [row.DevicePath, row.SerialNumber])).toEqual([
    [QEMU_DRIVE.plain, QEMU_DRIVE.serial],
    [QEMU_DRIVE.zoned, QEMU_DRIVE.serial],
    ["mctp:7,9", "SIM0009"],
    ["mctp:7,11", "SIM0011"],
  ]);
});

test("a watch follows routes as they come and go", async () => {
  await vm.run(`${quote(process.execPath)} ${quote(WATCH)} >$TMPDIR/watch 2>&1 &`);
  const lists = (drives) =>
    eventually(async () => {
      const { stdout } = await vm.run("sleep 1; cat $TMPDIR/watch");
      expect(stdout).toContain(JSON.stringify({ drives }));
    }, 80_000);
  await lists(["mctp:7,9", "mctp:7,11"]);
  await vm.route("NEW", 10);
  await vm.route("DEL", 9);
  await lists(["mctp:7,10", "mctp:7,11"]);
});
