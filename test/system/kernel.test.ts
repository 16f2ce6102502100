import { join } from "node:path";
import { jest } from "@jest/globals";
import { scratchFolder, startSideband } from "../support/cli.ts";
import { parseExactJson } from "../support/exact-json.ts";
import { QEMU_DRIVE, startVm, VM_START_MS, type Vm } from "./vm/vm.ts";

jest.setTimeout(180_000);

const SILENT_EID = 30;
/** An emulated processor is slow, and slower on a busy host. */
const PATIENT = ["--timeout", "30000"];
const trust = join(scratchFolder(), "roots.pem");
let sim: ReturnType<typeof startSideband>;
let vm: Vm;

beforeAll(async () => {
  sim = startSideband(["sim", "--listen", "127.0.0.1:0", "--drives", "2", "--trust-out", trust]);
  const [, port] = await sim.waitFor(/listening on 127\.0\.0\.1:(\d+)/);
  vm = await startVm({ mctpPort: Number(port), eids: [9, 10, SILENT_EID] });
}, VM_START_MS);

afterAll(async () => {
  await vm?.stop();
  await sim?.stop();
});

async function succeeds(running) {
  const result = await running;
  expect(result).toMatchObject({ status: 0 });
  return result;
}

const ours = async (...args) => parseExactJson((await succeeds(vm.sideband(...args, "-o", "json", ...PATIENT))).stdout);

/** We print as today's nvme-cli does. Debian 12's quotes 128-bit numbers, and packs two bits of a power state. */
async function theirs(command) {
  const { stdout } = await succeeds(vm.run(`nvme ${command} -o json`));
  return parseExactJson(
    stdout
      .replace(/"(?!sn"|mn"|fr")(\w+)"\s*:\s*"(\d+)"/g, '"$1":$2')
      .replace(
        /"flags"\s*:\s*(\d+)/g,
        (_, bits) => `"max_power_scale":${bits & 1},"non-operational_state":${bits >> 1}`,
      ),
  );
}

describe.each([
  ["the simulator through AF_MCTP", "mctp:1,9"],
  ["QEMU's drive in band", QEMU_DRIVE.controller],
])("nvme-cli and sideband, reading %s,", (_, address) => {
  test("get the same Identify Controller bytes", async () => {
    const { bytes } = await succeeds(vm.sideband("id-ctrl", address, "-o", "binary", ...PATIENT));
    expect(bytes).toHaveLength(4096);
    expect(bytes).toEqual((await succeeds(vm.run(`nvme id-ctrl ${address} -o binary`))).bytes);
  });

  test.each(["id-ctrl", "smart-log"])("agree on every value of %s", async (command) => {
    const expected = await theirs(`${command} ${address}`);
    expect(Object.keys(expected).length).toBeGreaterThan(20);
    expect(await ours(command, address)).toMatchObject(expected);
  });
});

describe("through AF_MCTP", () => {
  test.each(["storage", "mctp"])("the simulator is attested via %s", async (via) => {
    const result = await ours("attest", "mctp:1,9", "--trust", trust, "--via", via);
    expect(result).toMatchObject({ verdict: "authentic", fresh: true });
    expect(result.measurements.length).toBeGreaterThan(0);
  });

  test("health agrees with nvme-cli's SMART log", async () => {
    const smart = await theirs("smart-log mctp:1,9");
    expect(await ours("health", "mctp:1,9")).toMatchObject({
      temperatureC: smart.temperature - 273,
      percentageUsed: smart.percent_used,
    });
  });

  test("two drives on one link are told apart", async () => {
    expect((await ours("id-ctrl", "mctp:1,9")).sn).not.toBe((await ours("id-ctrl", "mctp:1,10")).sn);
  });

  test("a silent drive is unknown, not untrusted", async () => {
    const args = ["--trust", trust, "--timeout", "100", "-o", "json"];
    const { status, stdout } = await vm.sideband("attest", `mctp:1,${SILENT_EID}`, ...args);
    expect([status, JSON.parse(stdout).verdict]).toEqual([3, "unknown"]);
  });

  test("an EID without a route gets one message and status 3", async () => {
    const result = await vm.sideband("health", "mctp:1,99");
    expect(result).toMatchObject({ status: 3, stdout: "", stderr: expect.stringMatching(/mctp:1,99.*no route/) });
  });
});

test("a device of another driver is refused, even under a drive's name", async () => {
  await succeeds(vm.run("mknod /dev/nvme9 c 1 3"));
  const result = await vm.sideband("id-ctrl", "/dev/nvme9");
  expect(result).toMatchObject({ status: 2, stderr: expect.stringContaining("not an NVMe controller") });
});
