import { jest } from "@jest/globals";
import { SimBus } from "../../src/sim/bus.ts";
import type { BusServer } from "../../src/sim/bus-server.ts";
import type { SimDrive } from "../../src/sim/drive.ts";
import { createSimDrive } from "../../src/sim/profiles.ts";
import { systemClock as clock } from "../../src/wire/clock.ts";
import { eventually } from "../support/cli.ts";
import { startVm, VM_START_MS, type Vm } from "./vm/vm.ts";

jest.setTimeout(180_000);

let sim: SimDrive;
let server: BusServer;
let vm: Vm;

beforeAll(async () => {
  const bus = new SimBus({ clock });
  sim = await createSimDrive({ profile: "healthy", eid: 9, clock });
  bus.attach(sim.eid, sim.handle);
  server = await bus.listen("127.0.0.1", 0);
  vm = await startVm({ mctpPort: server.port, eids: [sim.eid] });
}, VM_START_MS);

afterAll(async () => {
  await vm?.stop();
  await server?.close();
});

test("events arrive through AF_MCTP, each after the last was acknowledged", async () => {
  const flags = ["--count", "2", "--time", "60", "--timeout", "30000", "-o", "json"];
  const watching = vm.sideband("mi", "events-watch", "mctp:1,9", ...flags);
  // Configuration Get and Set come first, then one acknowledgement an event.
  for (const [commands, temperatureC] of [
    [2, 0x32],
    [3, 0x33],
  ]) {
    await eventually(() => expect(sim.executed).toHaveLength(commands), 100_000);
    sim.model.temperatureC = temperatureC;
    sim.changed();
  }
  const { status, stdout, stderr } = await watching;
  expect({ status, stderr }).toEqual({ status: 0, stderr: "" });
  expect(JSON.parse(stdout).events).toMatchObject([
    { name: "temperature", info: "32" },
    { name: "temperature", info: "33" },
  ]);
});
