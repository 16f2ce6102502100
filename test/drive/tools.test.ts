import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { diagnose } from "../../src/drive/doctor.ts";
import { listNamespaces, localDevices } from "../../src/drive/listing.ts";
import { sample, summarize } from "../../src/drive/perf.ts";
import { scratchFolder } from "../support/cli.ts";
import { simulated } from "../support/sim.ts";

const scratch = scratchFolder();

function hostWith(name, files, errno) {
  const root = join(scratch, name);
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(root, path)), { recursive: true });
    writeFileSync(join(root, path), content);
  }
  class MctpSocket {
    constructor() {
      if (errno) throw Object.assign(new Error(errno), { code: errno });
    }
    close() {}
  }
  return { root, searchPath: root, loadAddon: () => ({ MctpSocket }) };
}

const link = (flags) => ({ "sys/class/net/mctpi2c1/type": "290\n", "sys/class/net/mctpi2c1/flags": `${flags}\n` });

test.each([
  ["no-mctp", {}, "EAFNOSUPPORT", { works: false, advice: expect.stringContaining("CONFIG_MCTP") }],
  ["no-link", {}, undefined, { works: false, detail: "the kernel has no MCTP link" }],
  ["down", link("0x80"), undefined, { works: false, advice: "Run `mctp link set mctpi2c1 up`." }],
  ["up", link("0x81"), undefined, { works: true }],
])("doctor explains the kernel's MCTP on a host that is %s", (name, files, errno, finding) => {
  expect(diagnose(hostWith(name, files, errno))[0]).toMatchObject({ backEnd: "mctp:", ...finding });
});

test("the host's devices are its namespaces in numeric order, without partitions", () => {
  const files = Object.fromEntries(["nvme10n1", "nvme2n1", "nvme2", "nvme2n1p1"].map((name) => [`dev/${name}`, ""]));
  const folder = join(hostWith("devices", files).root, "dev");
  expect(localDevices(folder)).toEqual([`${folder}/nvme2n1`, `${folder}/nvme10n1`]);
});

test("a drive's namespaces are listed with their sizes", async () => {
  const { clock, drive, sim } = await simulated();
  const [{ blocks }] = sim.model.namespaces;
  expect(await clock.run(listNamespaces(drive))).toMatchObject([
    { NameSpace: 1, SerialNumber: "SIM0009", MaximumLBA: blocks, PhysicalSize: blocks * 512n, SectorSize: 512 },
  ]);
});

test("perf counts a read that differs from the first", async () => {
  const { clock, drive, sim } = await simulated();
  sim.addFault((inner) => (request, reply) => {
    if (sim.executed.length === 3) sim.model.identity.firmware = "other";
    inner(request, reply);
  });
  const samples = await clock.run(sample(drive, { read: "id-ctrl", count: 5, durationMs: 1000, verify: true }));
  expect(summarize([samples])).toMatchObject({ commands: 5, mismatches: 3, errors: 0 });
});

test("perf gives up on a silent drive, and reports no latency for it", async () => {
  const { clock, drive } = await simulated({ profile: "silent", retries: 0 });
  const samples = await clock.run(sample(drive, { read: "health", count: 99, durationMs: 1e6, verify: false }));
  expect(summarize([samples])).toMatchObject({ commands: 0, errors: 3, latencyMs: null });
});

test("percentiles are by nearest rank, over all drives", () => {
  const of = (from) => ({
    latenciesMs: Array.from({ length: 50 }, (_, i) => from + i),
    elapsedMs: 2000,
    errors: 0,
    mismatches: 0,
  });
  expect(summarize([of(51), of(1)])).toMatchObject({
    commandsPerSecond: 50,
    latencyMs: { min: 1, p50: 50, p90: 90, p99: 99, max: 100 },
  });
});
