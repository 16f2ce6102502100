import { jest } from "@jest/globals";
import { command as decode } from "../../src/cli/commands/decode.ts";
import { zoneOperations } from "../../src/drive/operations/zones/index.ts";
import { parseArguments } from "../../src/drive/parameters.ts";
import { perform } from "../../src/drive/perform.ts";
import { changedZonesLayout, changedZonesPage } from "../../src/nvme/pages/zones/changed-zones.ts";
import { reportHeaderLayout, zoneLayout } from "../../src/nvme/pages/zones/report.ts";
import { reportZones } from "../../src/nvme/zones.ts";
import { concat, padTo } from "../../src/wire/bytes.ts";
import { TransportError } from "../../src/wire/errors.ts";
import { exactJson } from "../../src/wire/json.ts";
import { parseExactJson } from "../support/exact-json.ts";
import { describeShared, sharedBytes, sharedPath, sharedText } from "../support/shared.ts";
import { operate, simulated } from "../support/sim.ts";

const zns = (name) => zoneOperations.find((operation) => operation.name === `zns ${name}`);
const DANGEROUS = ["finish-zone", "reset-zone", "offline-zone", "zone-append"];
const flagsFor = (name) => (name === "zone-append" ? { data: new Uint8Array(4096) } : {});

async function zonedDrive(submitIo) {
  const rig = await simulated();
  rig.sim.model.namespaces[0].zoned = { zoneBlocks: 0x2000n, changed: [0x4000n] };
  if (submitIo) rig.drive.ports.io = { namespaceId: 1, submitIo };
  return rig;
}

function attempt({ clock, drive }, name, consent, flags = flagsFor(name)) {
  return clock.run(perform(zns(name), drive, parseArguments(zns(name).parameters, flags), { progress() {}, consent }));
}

test("the three admin reads work over NVMe-MI, and only --rae keeps the changed zones", async () => {
  const rig = await zonedDrive();
  const read = async (name, flags) => (await operate(rig, zns(name), flags)).json();
  expect(await read("id-ctrl")).toEqual({ zasl: 0 });
  expect((await read("id-ns", { namespaceId: "1" })).lbafe[0].zsze).toBe(0x2000n);
  const changed = { nrzid: 1, "zid 000": 0x4000n };
  expect(await read("changed-zone-list", { namespaceId: "1", rae: true })).toEqual(changed);
  expect(await read("changed-zone-list", { namespaceId: "1" })).toEqual(changed);
  expect(await read("changed-zone-list", { namespaceId: "1" })).toEqual({ nrzid: 0 });
});

test.each(["report-zones", "open-zone", "close-zone", ...DANGEROUS])("%s cannot be tunnelled", async (name) => {
  const consent = jest.fn();
  await expect(attempt(await zonedDrive(), name, consent)).rejects.toThrow("I/O commands cannot be tunnelled");
  expect(consent).not.toHaveBeenCalled();
});

test.each(DANGEROUS)("%s needs consent, and is not sent again after a lost reply", async (name) => {
  const submitIo = jest.fn(() => Promise.reject(new TransportError("timeout", "silent")));
  const rig = await zonedDrive(submitIo);
  await expect(attempt(rig, name, () => Promise.reject(new Error("declined")))).rejects.toThrow("declined");
  expect(submitIo).not.toHaveBeenCalled();
  await expect(attempt(rig, name, jest.fn())).rejects.toMatchObject({ code: "outcome-unknown" });
  expect(submitIo).toHaveBeenCalledTimes(1);
});

test.each([
  ["reset-zone", { namespaceId: "2" }, "is namespace 1, not 2"],
  ["reset-zone", { selectAll: true, startLba: "0x2000" }, "not both"],
  ["zone-append", { data: new Uint8Array(100) }, "whole blocks"],
])("%s sends nothing for a wrong call (%#)", async (name, flags, why) => {
  const submitIo = jest.fn();
  await expect(attempt(await zonedDrive(submitIo), name, jest.fn(), flags)).rejects.toThrow(why);
  expect(submitIo).not.toHaveBeenCalled();
});

describe("a zone report that needs several commands", () => {
  const request = { nsid: 1, startLba: 0n, extensionBytes: 0, zoneBlocks: 10n, namespaceBlocks: 50n };
  const starts = [0n, 10n, 20n, 30n, 40n];
  const queue = (zonesFrom) => ({
    label: "test",
    maxTransfer: 192,
    async submit({ cdw10, length }) {
      const zones = zonesFrom(cdw10).map((zslba) => zoneLayout.encode({ zslba }));
      const report = concat(reportHeaderLayout.encode({ zones: BigInt(zones.length) }), ...zones);
      return { data: padTo(report, length).subarray(0, length) };
    },
  });

  test("has every zone once", async () => {
    const { descriptors } = await reportZones(
      queue((lba) => starts.filter((start) => start >= lba)),
      request,
    );
    expect(descriptors.map((bytes) => zoneLayout.decode(bytes).zslba)).toEqual(starts);
  });

  test("ends when the drive repeats itself", async () => {
    await expect(
      reportZones(
        queue(() => starts),
        request,
      ),
    ).rejects.toThrow("ascending order");
  });
});

test("a changed zone list that counts more than it holds is refused", () => {
  expect(() => changedZonesPage.json(changedZonesLayout.encode({ nrzid: 512 }), {})).toThrow("room for 511");
});

describeShared("decode zns-id-ns --id-ns", () => {
  test.each([1, 2, 3])("gives nvme-cli's keys and exact values for page %i", async (number) => {
    const page = `drives/nvme/synthetic/zns-id-ns-${number}`;
    const options = { idNs: sharedBytes(`drives/nvme/synthetic/id-ns-${number}.bin`) };
    const report = await decode.run({ positionals: ["zns-id-ns", sharedPath(`${page}.bin`)], options });
    expect(exactJson(report.json())).toBe(exactJson(parseExactJson(sharedText(`${page}.nvme-cli.json`))));
  });
});
