import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { jest } from "@jest/globals";
import { scratchFolder } from "../support/cli.ts";
import { parseExactJson } from "../support/exact-json.ts";
import { QEMU_DRIVE, startVm, VM_START_MS, type Vm } from "./vm/vm.ts";

jest.setTimeout(180_000);

const { zoned } = QEMU_DRIVE;
const BLOCK_BYTES = 512;
const ZONE_BLOCKS = 0x2000;
const payload = Buffer.alloc(2 * BLOCK_BYTES, "zone append ");
const payloadFile = join(scratchFolder(), "payload");
let vm: Vm;

beforeAll(async () => {
  writeFileSync(payloadFile, payload);
  vm = await startVm();
}, VM_START_MS);

afterAll(() => vm?.stop());

async function succeeds(running) {
  const result = await running;
  expect(result.status === 0 || result.stderr).toBe(true);
  return result;
}

const zns = (command, ...args) => vm.sideband("zns", command, zoned, ...args);
const ours = async (...args) => (await succeeds(zns(...args))).stdout;
const theirs = async (command, flags = "") => (await succeeds(vm.run(`nvme zns ${command} ${zoned} ${flags}`))).stdout;
const zoneAt = async (lba) => JSON.parse(await theirs("report-zones", `-s ${lba} -d 1 -o json`)).zone_list[0];

test("each zone command takes effect as nvme-cli then sees it", async () => {
  const start = ["-s", String(ZONE_BLOCKS)];
  await ours("open-zone", ...start);
  expect(await zoneAt(ZONE_BLOCKS)).toMatchObject({ state: "EXP_OPENED", wp: ZONE_BLOCKS });

  expect(await ours("zone-append", ...start, "-d", payloadFile, "--yes")).toContain("to LBA 2000");
  const read = await succeeds(vm.run(`dd if=${zoned} bs=${BLOCK_BYTES} skip=${ZONE_BLOCKS} count=2 iflag=direct`));
  expect(read.bytes).toEqual(payload);

  await ours("close-zone", ...start);
  expect(await zoneAt(ZONE_BLOCKS)).toMatchObject({ state: "CLOSED", wp: ZONE_BLOCKS + 2 });
  await ours("finish-zone", ...start, "--yes");
  expect(await zoneAt(ZONE_BLOCKS)).toMatchObject({ state: "FULL" });
  await ours("reset-zone", ...start, "--yes");
  expect(await zoneAt(ZONE_BLOCKS)).toMatchObject({ state: "EMPTY", wp: ZONE_BLOCKS });
});

// Only a read-only zone can go offline, and no command makes one.
test("offline-zone is refused for an empty zone, as it is for nvme-cli", async () => {
  const refusal = { status: 1, stderr: expect.stringMatching(/Invalid Zone State Transition/i) };
  expect(await vm.run(`nvme zns offline-zone ${zoned}`)).toMatchObject(refusal);
  expect(await zns("offline-zone", "--yes")).toMatchObject(refusal);
});

test("report-zones prints what nvme-cli prints", async () => {
  await theirs("open-zone", `-s ${3 * ZONE_BLOCKS}`);
  expect(await ours("report-zones")).toBe(await theirs("report-zones"));
});

test.each(["id-ctrl", "id-ns", "report-zones"])("%s has nvme-cli's JSON", async (command) => {
  // Debian 12's nvme-cli prints "no limit" as a signed number, and lacks the attrs_info of later releases.
  const expected = (await theirs(command, "-o json"))
    .replace(/:\s*-1\b/g, ":4294967295")
    .replace(/"attrs"/g, '"attrs_info":0,"attrs"');
  expect(parseExactJson(await ours(command, "-o", "json"))).toEqual(parseExactJson(expected));
});
