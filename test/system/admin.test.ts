import { jest } from "@jest/globals";
import { SIDEBAND, startSideband } from "../support/cli.ts";
import { parseExactJson } from "../support/exact-json.ts";
import { QEMU_DRIVE, quote, startVm, VM_START_MS, type Vm } from "./vm/vm.ts";

jest.setTimeout(180_000);

const SIMULATOR = "mctp:1,9";
const { controller, plain, zoned } = QEMU_DRIVE;
let sim: ReturnType<typeof startSideband>;
let vm: Vm;

beforeAll(async () => {
  sim = startSideband(["sim", "--listen", "127.0.0.1:0", "--profile", "multi"]);
  const [, port] = await sim.waitFor(/listening on 127\.0\.0\.1:(\d+)/);
  vm = await startVm({ mctpPort: Number(port), eids: [9] });
}, VM_START_MS);

afterAll(async () => {
  await vm?.stop();
  await sim?.stop();
});

/** An emulated processor is slow, and slower on a busy host. */
const sideband = (line) => `node ${quote(SIDEBAND)} ${line} --timeout 30000`;

async function succeeds(line) {
  const result = await vm.run(line);
  expect(result.status === 0 || result.stderr).toBe(true);
  return result;
}

const ours = (line) => succeeds(sideband(line));
const theirs = (line) => succeeds(`nvme ${line}`);
const ourJson = async (line) => parseExactJson((await ours(`${line} -o json`)).stdout);
/** Debian 12's nvme-cli quotes a 128-bit number, and spells a descriptor's `Type` in lower case. */
const theirJson = async (line) =>
  parseExactJson(
    (await theirs(`${line} -o json`)).stdout
      .replace(/"nvmcap":"(\d+)"/, '"nvmcap":$1')
      .replaceAll('"type":', '"Type":'),
  );

const at = (address, lines) => lines.map((line) => line.replace(/^\S+/, `$& ${address}`));
const atBoth = (lines) => [...at(SIMULATOR, lines), ...at(controller, lines)];

describe("nvme-cli and sideband", () => {
  test("see a failed command in the simulator's error log", async () => {
    expect((await vm.run(`nvme id-ns ${SIMULATOR} -n 99`)).status).toBe(1);
    const expected = await theirJson(`error-log ${SIMULATOR} -e 2`);
    expect(expected.errors[0]).toMatchObject({ nsid: 99, status_field: 0x400b });
    expect(await ourJson(`error-log ${SIMULATOR} -e 2`)).toMatchObject(expected);
  });

  // Later releases add keys, so ours may have more.
  test.each([...atBoth(["id-ns -n 1"]), `error-log ${controller} -e 2`, `sanitize-log ${SIMULATOR}`])(
    "agree on every value of %s",
    async (line) => {
      expect(await ourJson(line)).toMatchObject(await theirJson(line));
    },
  );

  test.each([...atBoth(["list-ns", "ns-descs -n 1", "fw-log"]), ...at(SIMULATOR, ["list-ctrl", "self-test-log"])])(
    "print the same JSON for %s",
    async (line) => {
      expect(await ourJson(line)).toEqual(await theirJson(line));
    },
  );

  test.each(
    atBoth([
      "effects-log -c 0 -o binary",
      "get-log -i 3 -l 512 -b",
      "admin-passthru --opcode 6 --cdw10 1 --data-len 4096 --read -b",
    ]),
  )("get the same bytes from %s", async (line) => {
    const { bytes } = await theirs(line);
    expect(bytes.length).toBeGreaterThanOrEqual(512);
    expect((await ours(line)).bytes).toEqual(bytes);
  });

  test("get the same security protocol list, which nvme-cli puts under a heading", async () => {
    const line = `security-recv ${SIMULATOR} -p 0 -x 16 -t 16 -b`;
    expect((await ours(line)).bytes).toEqual((await theirs(line)).bytes.subarray(-16));
  });

  test("save the same telemetry report", async () => {
    await theirs(`telemetry-log ${SIMULATOR} -o $TMPDIR/theirs`);
    await ours(`telemetry-log ${SIMULATOR} -g 0 -O $TMPDIR/ours`);
    await succeeds("test $(wc -c <$TMPDIR/ours) -gt 512 && cmp $TMPDIR/ours $TMPDIR/theirs");
  });

  // With -n, this nvme-cli does not ask the kernel for a namespace, which it cannot do over MCTP.
  test.each([`get-feature ${controller} -f 4`, `get-feature ${SIMULATOR} -f 4 -n 0xffffffff`])(
    "print the same line for %s",
    async (line) => expect((await ours(line)).stdout).toBe((await theirs(line)).stdout),
  );

  test.each(at(controller, ["list-ctrl", "self-test-log", "sanitize-log", "security-recv -p 0 -x 16 -t 16"]))(
    "get the same refusal from QEMU for %s",
    async (line) => {
      const [, status] = /\((0x\w+)\)/.exec((await vm.run(`nvme ${line}`)).stderr);
      expect(await vm.run(sideband(line))).toMatchObject({ status: 1, stderr: expect.stringContaining(status) });
    },
  );

  test("list the same namespaces", async () => {
    const expected = (await theirJson("list")).Devices.sort((a, b) => a.NameSpace - b.NameSpace);
    expect(expected).toHaveLength(2);
    const local = (await ourJson("list")).Devices.filter(({ DevicePath }) => DevicePath !== "mctp:1,9");
    expect(local).toMatchObject(expected);
  });
});

describe("format, on QEMU's drive,", () => {
  const MARK = "still here";
  const write = () => succeeds(`printf '${MARK}' | dd of=${plain} bs=4096 conv=sync oflag=direct`);
  const firstBlock = async () => (await succeeds(`dd if=${plain} bs=4096 count=1 iflag=direct`)).bytes;
  /** Claims a disk as a mounted file system does; this kernel has none to mount. */
  const whileClaimed = (disk, line) =>
    vm.run(
      `python3 -ISc 'import os,sys; os.open(sys.argv[1], os.O_EXCL); sys.exit(os.system(sys.argv[2]) >> 8)' ${disk} ${quote(line)}`,
    );

  test("changes nothing without a terminal, or while the namespace is in use", async () => {
    await write();
    expect(await vm.run(sideband(`format ${plain}`))).toMatchObject({
      status: 2,
      stderr: expect.stringMatching(/drive Q1.*--yes/s),
    });
    expect(await whileClaimed(plain, `nvme format ${plain}`)).toMatchObject({ status: 1 });
    for (const target of [plain, `${controller} -n 1`, `${controller} -n 0xffffffff`]) {
      expect(await whileClaimed(plain, sideband(`format ${target} --yes`))).toMatchObject({
        status: 1,
        stderr: expect.stringContaining(`${plain} is mounted or in use`),
      });
    }
    expect((await firstBlock()).toString()).toContain(MARK);
  });

  test("erases a namespace in use with --force", async () => {
    await write();
    expect(await whileClaimed(plain, sideband(`format ${plain} --force`))).toMatchObject({ status: 0 });
    expect(await firstBlock()).toEqual(Buffer.alloc(4096));
  });

  test("sets the block size, while another namespace is in use", async () => {
    const result = await whileClaimed(zoned, sideband(`format ${controller} -n 1 -b 4096 --yes`));
    expect(result).toMatchObject({ status: 0 });
    const { flbas, lbafs } = await theirJson(`id-ns ${plain}`);
    expect(lbafs[flbas]).toMatchObject({ ds: 12, ms: 0 });
  });
});

test("doctor says that mctp: and /dev/nvmeN work", async () => {
  const { backEnds } = JSON.parse((await vm.sideband("doctor", "-o", "json")).stdout);
  const working = backEnds.filter(({ works }) => works).map(({ backEnd }) => backEnd);
  expect(working).toEqual(expect.arrayContaining(["mctp:", "/dev/nvmeN"]));
});
