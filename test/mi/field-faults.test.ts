import { readHealth, readSmart } from "../../src/drive/health.ts";
import { OPERATIONS } from "../../src/drive/operations/index.ts";
import { encodeFrame, FrameDecoder } from "../../src/mctp/framing.ts";
import { toPackets } from "../../src/mctp/packet.ts";
import { Reassembler } from "../../src/mctp/reassembly.ts";
import { MiStatus } from "../../src/mi/status.ts";
import { pollSubsystemHealth } from "../../src/mi/subsystem-health.ts";
import { AdminOpcode, LogId } from "../../src/nvme/commands.ts";
import { limitedMtu } from "../../src/sim/bus-faults.ts";
import { garbage, isAdmin, isLog, miError, nvmeError, stuckTemperature } from "../../src/sim/faults.ts";
import { operate, simulated } from "../support/sim.ts";

async function rig(options) {
  const parts = await simulated(options);
  const run = (name, flags) =>
    operate(
      parts,
      OPERATIONS.find((operation) => operation.name === name),
      flags,
    );
  return {
    ...parts,
    run,
    health: () => parts.clock.run(readHealth(parts.drive)),
    smart: () => parts.clock.run(readSmart(parts.drive)),
  };
}

test("an admin command refused with only the generic error gives that status, not a short header", async () => {
  const { sim, smart } = await rig();
  sim.addFault(miError(MiStatus.accessDenied, { when: isAdmin() }));
  await expect(smart()).rejects.toMatchObject({ code: "mi-status", status: MiStatus.accessDenied });
});

test("a long log is read by log offset, since a data offset past one command's result is refused", async () => {
  const { sim, run } = await rig();
  const window = { opcode: "2", cdw10: "0x3ff0001", dataOffset: "4096", dataLen: "4096" };
  await expect(run("mi admin-xfer", window)).rejects.toMatchObject({ status: MiStatus.invalidParameter });
  sim.executed.length = 0;
  await run("get-log", { logId: "7", logLen: "8192" });
  const reads = sim.executed.filter(({ set, opcode }) => set === "admin" && opcode === AdminOpcode.getLogPage);
  expect(reads.map(({ dofst, cdw12, cdw10 }) => [dofst, cdw12, (cdw10 >> 15) & 1])).toEqual([
    [0, 0, 1],
    [0, 4096, 0],
  ]);
});

test("a drive that takes only small packets until its MTU is raised is sent only small ones", async () => {
  const { sim, bus, run } = await rig();
  const fault = limitedMtu(() => sim.endpoint.mtu[1]);
  bus.addFault(fault);
  const message = new Uint8Array(600).fill(4);
  const large = toPackets({ source: 8, destination: 9, tagOwner: true, tag: 0, message }, 250);
  const arriving = () => fault({ direction: "request", eid: 9, packet: large[0] });
  expect(arriving()).toEqual([]);
  expect((await run("smart-log")).binary).toHaveLength(512);

  expect((await run("mi set-config", { port: "1", mtu: "250" })).json()).toMatchObject({ routeMtu: 254 });
  expect(arriving()).toHaveLength(1);
  // From then on the drive may send large packets too.
  const [decoder, reassembler] = [new FrameDecoder(), new Reassembler()];
  const joined = large.flatMap((packet) => decoder.push(encodeFrame(packet))).map((packet) => reassembler.push(packet));
  expect(joined.at(-1).message).toEqual(message);
});

test("garbage while the PCIe link comes up gives no reading, and the next good poll does", async () => {
  const { sim, health, smart } = await rig();
  const linkIsUp = sim.addFault(garbage());
  await expect(health()).rejects.toMatchObject({ code: "corrupt", exitStatus: 3 });
  await expect(smart()).rejects.toMatchObject({ code: "corrupt" });
  linkIsUp();
  expect(await health()).toMatchObject({ temperatureC: 41, criticalWarnings: [] });
});

test.each([
  ["a missing reading", { temperatureC: null }, null, "no-data"],
  ["a failed sensor", { sensorFailed: true }, null, "sensor-failed"],
  ["a drive that is not functional", { functional: false }, null, "not-functional"],
  ["a drive below freezing", { temperatureC: -12 }, -12, null],
])("%s gives no impossible temperature", async (_, change, temperatureC, temperatureMissing) => {
  const { sim, health } = await rig();
  Object.assign(sim.model, change);
  expect(await health()).toMatchObject({ temperatureC, temperatureMissing });
});

test("0 K is no reading, and a 128-bit counter keeps every digit", async () => {
  const { sim, smart, run } = await rig();
  sim.model.temperatureC = null;
  sim.model.counters.data_units_read = 2n ** 128n - 1n;
  expect(await smart()).toMatchObject({
    sensorsC: Array(8).fill(null),
    dataUnitsRead: "340282366920938463463374607431768211455",
  });
  expect((await run("mi controller-health")).json().controllers).toMatchObject([{ temperatureC: null }]);
});

test.each([
  ["healthy", 0x3f, []],
  ["worn", 0x3c, ["spare-low", "temperature"]],
])("a %s drive's inverted warnings byte names the same warnings as its plain one", async (profile, sw, names) => {
  const { clock, drive, run } = await rig({ profile });
  expect((await clock.run(pollSubsystemHealth(drive.mi))).raw.sw).toBe(sw);
  expect((await run("mi subsystem-health")).json().criticalWarnings).toEqual(names);
  expect((await run("mi controller-health")).json().controllers[0].criticalWarnings).toEqual(names);
});

test("a drive that refuses its self-test log for namespace 1 is asked for all namespaces", async () => {
  const { sim, run } = await rig();
  sim.addFault(nvmeError(0x2002, { when: isLog(LogId.selfTest, 1) }));
  await expect(run("get-log", { logId: "6", logLen: "564", namespaceId: "1" })).rejects.toMatchObject({
    status: 0x2002,
  });
  await run("self-test-log");
  expect(sim.executed.at(-1)).toMatchObject({ nsid: 0xffff_ffff, status: 0 });
});

test("a drive that refuses its error log altogether says so by name, and still gives its health", async () => {
  const { sim, run, health, smart } = await rig();
  sim.addFault(nvmeError(0x109, { when: isLog(LogId.error) }));
  await expect(run("error-log")).rejects.toThrow("Invalid Log Page");
  expect(await health()).toMatchObject({ temperatureC: 41 });
  expect(await smart()).toMatchObject({ availableSpare: 100 });
});

test("behind a composite temperature that is stuck, the sensors still show the heat", async () => {
  const { sim, run, smart } = await rig();
  sim.addFault(stuckTemperature(313));
  sim.model.temperatureC = 80;
  expect((await run("smart-log")).json().temperature).toBe(313);
  expect((await smart()).sensorsC.slice(0, 3)).toEqual([80, 86, 76]);
});
