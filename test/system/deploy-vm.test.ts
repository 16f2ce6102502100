import { readFileSync } from "node:fs";
import { jest } from "@jest/globals";
import { SIDEBAND, startSideband } from "../support/cli.ts";
import { QEMU_DRIVE, quote, startVm, VM_START_MS } from "./vm/vm.ts";

jest.setTimeout(240_000);

const capabilitiesOf = (file) =>
  /^AmbientCapabilities=(.*)$/m.exec(readFileSync(`deploy/systemd/${file}`, "utf8"))[1].split(" ");
const UNIT = capabilitiesOf("sideband-agent.service");
const without = (capability) => UNIT.filter((one) => one !== capability);
// As for a user who is not root, a program gets no capability but the ambient ones. The checkout stays readable.
const CONFINE = ["setpriv", "--securebits=+noroot,+noroot_locked", "--no-new-privs"];
let sim = null;
let vm = null;

beforeAll(async () => {
  sim = startSideband(["sim", "--listen", "127.0.0.1:0"]);
  const [, port] = await sim.waitFor(/listening on 127\.0\.0\.1:(\d+)/);
  vm = await startVm({ mctpPort: Number(port), eids: [9] });
}, VM_START_MS);

afterAll(async () => {
  await vm?.stop();
  await sim?.stop();
});

function runWith(capabilities, ...args) {
  const set = ["-all", ...capabilities.map((name) => name.replace("CAP_", "+").toLowerCase())].join(",");
  const limits = ["--bounding-set", "--inh-caps", "--ambient-caps"].map((flag) => `${flag}=${set}`);
  return vm.run([...CONFINE, ...limits, process.execPath, SIDEBAND, ...args].map(quote).join(" "));
}

test("the unit's capabilities are enough to find a drive and to listen for its events", async () => {
  expect(await runWith(UNIT, "list")).toMatchObject({ status: 0, stdout: expect.stringContaining("SIM0009") });
  expect(await runWith(UNIT, "mi", "events-watch", "mctp:1,9", "--time", "1")).toMatchObject({ status: 0 });
});

test.each(UNIT)("%s is needed", async (capability) => {
  const { status, stderr } = await runWith(without(capability), "mi", "events-watch", "mctp:1,9", "--time", "1");
  expect({ status, stderr }).toEqual({ status: 3, stderr: expect.stringContaining(capability) });
});

test("a drive in band needs the drop-in's capability", async () => {
  const read = (capabilities) => runWith(capabilities, "smart-log", QEMU_DRIVE.controller);
  expect(await read(UNIT)).toMatchObject({ status: 3, stderr: expect.stringMatching(/root|CAP_SYS_ADMIN/) });
  expect(await read(capabilitiesOf("drop-ins/in-band.conf"))).toMatchObject({ status: 0 });
});
