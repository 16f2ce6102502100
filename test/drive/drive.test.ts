import { parseAddress } from "../../src/drive/address.ts";
import { attestDrive } from "../../src/drive/attest.ts";
import { readSmart } from "../../src/drive/health.ts";
import { readInventory } from "../../src/drive/inventory.ts";
import { health } from "../../src/drive/operations/health.ts";
import { integer, parseArguments } from "../../src/drive/parameters.ts";
import { corrupt, lost } from "../../src/sim/bus-faults.ts";
import { operate, simulated } from "../support/sim.ts";

test.each([
  ["mctp:1,9", { kind: "mctp", network: 1, eid: 9, controller: undefined }],
  ["mctp:1,9:0", { kind: "mctp", network: 1, eid: 9, controller: 0 }],
  ["mctp-serial:/dev/a,b:c,0x10:2", { kind: "mctp-serial", path: "/dev/a,b:c", eid: 16, controller: 2 }],
  ["mctp-tcp:[::1]:7000,9", { kind: "mctp-tcp", host: "::1", port: 7000, eid: 9, controller: undefined }],
  ["sim:", { kind: "sim", profile: "healthy" }],
])("the address %s is understood", (text, address) => {
  expect(parseAddress(text)).toEqual(address);
});

test.each([
  ["mctp:1", "a comma"],
  ["mctp:1,255", "endpoint id"],
  ["mctp:1,9:", "controller id"],
  ["mctp:x,9", "network"],
  ["mctp-tcp:host,9", "a host and a port"],
  ["spdm-emu:host:70000", "port"],
  ["nvme0", "kind is unknown"],
])("the address %s is refused with its cause", (text, cause) => {
  expect(() => parseAddress(text)).toThrow(cause);
});

test.each(["010", "-1", "1.5", "1e3", "256", ""])("the number %j is refused rather than guessed at", (text) => {
  expect(() => parseArguments({ logId: integer({ help: "" }, 255) }, { logId: text })).toThrow("--log-id");
});

test("a worn drive's health names its warnings, and its counters are decimal text", async () => {
  const rig = await simulated({ profile: "worn" });
  expect((await operate(rig, health)).json()).toMatchObject({
    temperatureC: 78,
    percentageUsed: 97,
    criticalWarnings: expect.arrayContaining(["spare-low", "temperature"]),
  });
  expect(await rig.clock.run(readSmart(rig.drive))).toMatchObject({ mediaErrors: "118", availableSpare: 4 });
  expect(await rig.clock.run(readInventory(rig.drive))).toMatchObject({
    serial: "SIM0009",
    capacityBytes: "3840755982336",
  });
});

test("a read outlasts two lost replies, and gives up at the third", async () => {
  const rig = await simulated();
  rig.bus.addFault(lost({ direction: "response", count: 2 }));
  expect((await operate(rig, health)).json().temperatureC).toBe(41);
  rig.bus.addFault(lost({ direction: "response", count: 3 }));
  await expect(operate(rig, health)).rejects.toMatchObject({ code: "timeout" });
});

test.each([
  ["healthy", "auto", "authentic", []],
  ["healthy", "mctp", "authentic", []],
  ["mctp-spdm", "auto", "authentic", []],
  ["mctp-spdm", "storage", "unknown", ["no-spdm"]],
  ["no-spdm", "auto", "unknown", ["no-spdm"]],
  ["silent", "auto", "unknown", ["unreachable"]],
  ["counterfeit", "auto", "untrusted", [expect.any(String)]],
])("a %s drive by way of %s is %s", async (profile, via, expected, codes) => {
  const { clock, drive, trust } = await simulated({ profile });
  const { verdict } = await clock.run(attestDrive(drive, { trust, via }));
  expect([verdict.verdict, verdict.reasons.map(({ code }) => code)]).toEqual([expected, codes]);
  expect(verdict.fresh && verdict.measurements.length === 4).toBe(expected !== "unknown");
});

test("a packet damaged at any point of an attestation is made good", async () => {
  const { clock, bus, drive, trust } = await simulated();
  for (let skip = 0; skip < 90; skip += 7) {
    const mend = bus.addFault(corrupt({ skip, count: 1 }));
    expect((await clock.run(attestDrive(drive, { trust }))).verdict.verdict).toBe("authentic");
    mend();
  }
});
