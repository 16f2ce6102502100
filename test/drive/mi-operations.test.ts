import { jest } from "@jest/globals";
import { attestDrive } from "../../src/drive/attest.ts";
import { driveOn } from "../../src/drive/open.ts";
import { OPERATIONS } from "../../src/drive/operations/index.ts";
import { parseArguments } from "../../src/drive/parameters.ts";
import { decodeFru } from "../../src/mi/fru/decode.ts";
import { MiOpcode } from "../../src/mi/message.ts";
import { badMic, isMiCommand, lostReply, miError, nvmeError, silence } from "../../src/sim/faults.ts";
import { concat, fromHex, padTo } from "../../src/wire/bytes.ts";
import { operate, simulated } from "../support/sim.ts";

const named = (name) => OPERATIONS.find((operation) => operation.name === name);
const json = async (rig, name, flags) => (await operate(rig, named(`mi ${name}`), flags)).json();
const ran = ({ sim }, opcode) => sim.executed.filter((command) => command.set === "mi" && command.opcode === opcode);

test("info shows the ports, controller 0 and the MCTP endpoint", async () => {
  expect(await json(await simulated(), "info")).toMatchObject({
    controllerIds: [0],
    ports: [{ pcie: { linkSpeed: "16 GT/s" } }, { smbus: { maxMctpFrequency: "400kHz" } }],
    health: { temperatureC: 41, criticalWarnings: [] },
    mctp: { eid: 9, problems: [] },
  });
});

test("every data structure can be read, with an even number of controllers", async () => {
  const rig = await simulated();
  rig.sim.model.controllers.push({ id: 7 });
  const read = (type, flags) => json(rig, "read-data", { type, ...flags });
  expect(await read("subsystem")).toMatchObject({ portCount: 2 });
  expect(await read("port", { port: "1" })).toMatchObject({ type: "SMBus" });
  expect(await read("controller-list")).toEqual({ controllerIds: [0, 7] });
  expect(await read("controller", { controllerId: "7" })).toMatchObject({ pciAddress: "01:00.1" });
  expect((await read("optional-commands")).commands).toContainEqual({ set: "mi", opcode: "0x07" });
  expect(await read("buffer-commands")).toEqual({ commands: [] });
  expect((await json(rig, "controllers")).controllers).toHaveLength(2);
});

test("change flags are erased only on request, and such a poll is never repeated", async () => {
  const rig = await simulated();
  rig.sim.model.changeFlags = 0x220;
  await json(rig, "subsystem-health");
  await json(rig, "set-config", { healthChange: "0x10" });
  expect((await json(rig, "subsystem-health", { clear: true })).changed).toEqual(["temperature"]);
  expect(rig.sim.model.changeFlags).toBe(0);
  rig.sim.addFault(lostReply());
  await expect(json(rig, "controller-health", { clear: true })).rejects.toMatchObject({ code: "outcome-unknown" });
  expect(ran(rig, MiOpcode.controllerHealthPoll)).toMatchObject([{ dword1: 0x8000_0000 }]);
});

test("a damaged poll is retried and gives no reading, and a failed sensor gives null", async () => {
  const rig = await simulated();
  rig.sim.model.sensorFailed = true;
  expect(await json(rig, "subsystem-health")).toMatchObject({
    temperatureC: null,
    temperatureMissing: "sensor-failed",
  });
  expect((await json(rig, "controller-health")).controllers).toMatchObject([{ temperatureC: null }]);
  rig.sim.addFault(badMic());
  await expect(json(rig, "controller-health")).rejects.toMatchObject({ code: "corrupt" });
  expect(ran(rig, MiOpcode.controllerHealthPoll)).toHaveLength(4);
});

test("more controllers than one poll holds are all reported", async () => {
  const rig = await simulated();
  rig.sim.model.controllers = Array.from({ length: 300 }, (_, id) => ({ id }));
  expect((await json(rig, "controller-health")).controllers).toHaveLength(300);
  expect((await json(rig, "controller-health", { changedOnly: true })).controllers).toEqual([]);
});

test("a new MTU comes with the route's, which is four more", async () => {
  const rig = await simulated();
  expect(await json(rig, "set-config", { port: "1", mtu: "128" })).toMatchObject({ routeMtu: 132 });
  await json(rig, "set-config", { port: "1", freq: "400k" });
  expect((await json(rig, "get-config")).ports).toMatchObject([{ routeMtu: 68 }, { mtu: 128, frequency: "400kHz" }]);
  for (const flags of [{}, { mtu: "128" }, { port: "1", mtu: "63" }, { port: "1", mtu: "64", freq: "1M" }]) {
    await expect(json(rig, "set-config", flags)).rejects.toMatchObject({ code: "bad-argument" });
  }
});

test.each([
  ["reset", {}, "admin", true],
  ["shutdown", {}, "admin", true],
  ["set-config", { port: "1", mtu: "64" }, "admin", true],
  ["set-config", { port: "1", freq: "1M" }, "admin", true],
  ["subsystem-health", { clear: true }, "admin", false],
  ["mi-xfer", { opcode: "1" }, "read", false],
  ["mi-xfer", { opcode: "1", cdw1: "0x80000000" }, "admin", true],
  ["mi-xfer", { opcode: "4", cdw0: "0xc0" }, "admin", true],
  ["mi-xfer", { opcode: "5", inputFile: new Uint8Array(4) }, "admin", true],
  ["mi-xfer", { opcode: "7" }, "admin", true],
  ["admin-xfer", { opcode: "6" }, "read", false],
  ["admin-xfer", { opcode: "0x80" }, "admin", true],
  ["admin-xfer", { opcode: "0xc2" }, "admin", true],
])("%s with %j needs %s access, and asks first: %s", (name, flags, access, asks) => {
  const operation = named(`mi ${name}`);
  const args = parseArguments(operation.parameters, flags);
  expect([operation.access(args), operation.danger?.(args) !== undefined]).toEqual([access, asks]);
});

test("a shut-down drive is named as such, obeys Ignore Shutdown, and starts again on a reset", async () => {
  const rig = await simulated();
  await json(rig, "shutdown", { abrupt: true });
  expect(ran(rig, MiOpcode.shutdown)).toMatchObject([{ dword0: 0x0100_0000 }]);
  await expect(operate(rig, named("smart-log"))).rejects.toMatchObject({ code: "shut-down" });
  const smart = { opcode: "2", namespaceId: "0xffffffff", cdw10: "0x7f0002", dataLen: "512" };
  const drive = driveOn(rig.bus.endpoint(9), { clock: rig.clock, ignoreShutdown: true });
  expect((await json({ ...rig, drive }, "admin-xfer", smart)).data).toHaveLength(1024);
  expect(await json(rig, "reset")).toEqual({ reset: true, confirmedBy: "health-poll" });
  expect((await json(rig, "admin-xfer", smart)).data).toHaveLength(1024);
});

test("media that is not ready on a running drive is not called a shutdown", async () => {
  const rig = await simulated();
  rig.sim.addFault(nvmeError(0x24, { when: (request) => !isMiCommand()(request) }));
  await expect(operate(rig, named("smart-log"))).rejects.toMatchObject({ code: "nvme-status" });
});

test("a reset that nothing confirms has an unknown outcome, and is sent once", async () => {
  const rig = await simulated();
  const mend = rig.sim.addFault(silence({ when: isMiCommand(MiOpcode.reset) }));
  await expect(json(rig, "reset")).rejects.toMatchObject({ code: "outcome-unknown" });
  mend();
  await json(rig, "reset");
  await expect(json(rig, "reset")).rejects.toMatchObject({ code: "outcome-unknown" });
  expect(ran(rig, MiOpcode.reset)).toHaveLength(2);
  rig.sim.addFault(miError(3, { when: isMiCommand(MiOpcode.reset) }));
  await expect(json(rig, "reset")).rejects.toMatchObject({ code: "mi-status" });
});

test("raw commands return the part that was asked for", async () => {
  const rig = await simulated();
  const report = await operate(rig, named("mi admin-xfer"), { opcode: "6", cdw10: "1", dataOffset: "4", dataLen: "7" });
  expect(Buffer.from(report.binary).toString()).toBe("SIM0009");
  expect(rig.sim.executed.at(-1)).toMatchObject({ dofst: 4, dlen: 8, dofstValid: true, dlenValid: true });
  expect(await json(rig, "mi-xfer", { opcode: "4", cdw0: "3" })).toEqual({ nmresp: 64, data: "" });
  const both = { opcode: "0xc1", dataLen: "4", inputFile: new Uint8Array(4) };
  await expect(json(rig, "admin-xfer", both)).rejects.toMatchObject({ code: "bad-transfer" });
});

describe("the VPD", () => {
  const sealed = (hex) => concat(fromHex(hex), Uint8Array.of(-fromHex(hex).reduce((sum, byte) => sum + byte) & 0xff));
  // A board area at 2040: six-bit "IPMI", BCD plus "12-3", text with an escape, binary, and the end.
  const board = sealed("010319 a00500 8329dca6 4212b3 c21b41 02beef c1 000000");
  const distant = concat(padTo(sealed("010000ff000000"), 2040), board);

  test("is decoded, with the NVMe records", async () => {
    expect(await json(await simulated(), "vpd-read")).toMatchObject({
      product: { serial: "SIM0009" },
      records: [
        { type: "nvme", capacityBytes: "3840755982336" },
        { type: "pcie-port", maxLinkWidth: 4 },
      ],
      problems: [],
    });
  });

  test("is read in pieces as far as it reaches, in every text encoding", async () => {
    const rig = await simulated();
    rig.sim.endpoint.vpd = distant;
    const report = await operate(rig, named("mi vpd-read"));
    expect(report.json().board).toMatchObject({
      manufactured: "1996-01-02T00:00:00.000Z",
      manufacturer: "IPMI",
      name: "12-3",
      partNumber: "beef",
    });
    expect(report.text()).toContain("\\x1bA");
    expect(await json(rig, "vpd-read", { dataOffset: "2041", dataLen: "2" })).toEqual({ offset: 2041, data: "0319" });
    rig.sim.endpoint.vpd = distant.subarray(0, 256);
    expect((await operate(rig, named("mi vpd-read"))).exitStatus).toBe(1);
  });

  test("reports a problem whichever of its bytes is changed", async () => {
    const { binary } = await operate(await simulated(), named("mi vpd-read"));
    for (let at = 0; at < decodeFru(binary).extent; at++) {
      expect(decodeFru(binary.with(at, binary[at] ^ 0x55)).problems).not.toEqual([]);
    }
  });
});

test("a reset reaches the SPDM responder and drops a half-sent firmware image", async () => {
  const rig = await simulated();
  const spdmReset = jest.spyOn(await rig.sim.spdm(), "reset");
  await json(rig, "admin-xfer", { opcode: "0x11", cdw10: "1023", inputFile: new Uint8Array(4096) });
  expect(rig.sim.model.maintenance.firmware.pieces).toHaveLength(1);
  await json(rig, "reset");
  expect(spdmReset).toHaveBeenCalledTimes(1);
  expect(rig.sim.model.maintenance.firmware.pieces).toEqual([]);
});

test("a shut-down drive's verdict is unknown, and does not blame a lack of SPDM", async () => {
  const rig = await simulated();
  await json(rig, "shutdown");
  const { verdict } = await rig.clock.run(attestDrive(rig.drive, { trust: rig.trust, via: "storage" }));
  expect(verdict).toMatchObject({ verdict: "unknown", reasons: [{ code: "shut-down" }] });
});
