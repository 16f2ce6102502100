import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { openIoctlChannel } from "../../src/nvme/ioctl.ts";
import { scratchFolder } from "../support/cli.ts";

const folder = scratchFolder();
const READ = { name: "Read It", opcode: 0x02, length: 16 };

/** A device whose answers count up from zero, so its MDTS is 77 unless told. */
async function setUp({ mdts, ...options } = {}) {
  const device = {
    sent: [],
    defaultTimeoutMs: { admin: 60_000, io: 30_000 },
    outcome: () => ({}),
    close: async () => {},
    async passthrough(command) {
      device.sent.push(command);
      const data = command.data.map((_, index) => (index === 77 ? (mdts ?? index) : index));
      return { status: 0, result: 1n << 40n, data, ...(await device.outcome()) };
    },
  };
  const channel = await openIoctlChannel("/dev/nvme7", { ...options, openDevice: async () => device });
  device.sent = [];
  return { device, channel };
}

test("the window is cut from the whole answer", async () => {
  const { device, channel } = await setUp();
  const completion = await channel.submit({ ...READ, window: { offset: 4, length: 3 } });
  expect(completion).toEqual({ result: 1n << 40n, data: Uint8Array.of(4, 5, 6) });
  expect(device.sent).toMatchObject([{ io: false, opcode: 2, data: new Uint8Array(16) }]);
});

test("data for the drive is sent and not echoed", async () => {
  const { device, channel } = await setUp();
  const data = Uint8Array.of(9, 9, 9, 9);
  expect((await channel.submitIo({ name: "Write", opcode: 1, data })).data).toHaveLength(0);
  expect(device.sent).toMatchObject([{ io: true, data }]);
});

test.each([
  [undefined, undefined, undefined],
  [undefined, 600_000, 600_000],
  [250, 600_000, 600_000],
  [250, undefined, undefined],
  [undefined, 59_000, undefined],
  [90_000, undefined, 90_000],
])("a user's time-out of %s and a command's of %s give the kernel %s", async (user, own, expected) => {
  const { device, channel } = await setUp({ timeoutMs: user });
  await channel.submit({ ...READ, timeoutMs: own });
  expect(device.sent[0].timeoutMs).toBe(expected);
});

test("a time-out ends our wait, and nothing more is sent until the kernel has ended that command", async () => {
  const { device, channel } = await setUp({ timeoutMs: 1 });
  const kernel = {};
  device.outcome = () => new Promise((_, reject) => Object.assign(kernel, { reject }));
  await expect(channel.submit(READ)).rejects.toMatchObject({ code: "timeout" });
  await expect(channel.submit(READ)).rejects.toMatchObject({ code: "unreachable" });
  await channel.close();
  await expect(setUp({ timeoutMs: 1 })).rejects.toMatchObject({ code: "unreachable" });

  kernel.reject(new Error("EINTR"));
  const reopened = await setUp();
  expect((await reopened.channel.submit(READ)).data).toHaveLength(16);
  expect(device.sent).toHaveLength(1);
});

test.each([
  [1, 8192],
  [0, 131072],
  [255, 131072],
])("with MDTS %i, more than %i bytes are refused unsent", async (mdts, limit) => {
  const { device, channel } = await setUp({ mdts });
  expect(channel.maxTransfer).toBe(limit);
  await expect(channel.submit({ ...READ, length: limit + 4 })).rejects.toMatchObject({ code: "too-large" });
  expect(device.sent).toEqual([]);
});

test("the drive's error status is a refusal, and the kernel's own abort is a lost reply", async () => {
  const { device, channel } = await setUp();
  device.outcome = () => ({ status: 0x4002 });
  await expect(channel.submit(READ)).rejects.toMatchObject({ code: "nvme-status", status: 0x4002 });
  device.outcome = () => ({ status: 0x371 });
  await expect(channel.submit(READ)).rejects.toMatchObject({ code: "link-lost" });
});

test.each([
  ["EINTR", "timeout"],
  ["EIO", "link-lost"],
  ["EACCES", "unavailable"],
])("%s becomes %s, and the command is not sent again", async (code, expected) => {
  const { device, channel } = await setUp();
  device.outcome = () => {
    throw Object.assign(new Error(code), { code });
  };
  await expect(channel.submit(READ)).rejects.toMatchObject({ code: expected });
  expect(device.sent).toHaveLength(1);
});

test("a closed channel sends nothing", async () => {
  const { device, channel } = await setUp();
  await channel.close();
  await expect(channel.submit(READ)).rejects.toMatchObject({ code: "unreachable" });
  expect(device.sent).toEqual([]);
});

test("a file or a folder is no NVMe device, whatever its name, and a missing device is unreachable", async () => {
  writeFileSync(join(folder, "nvme0"), "");
  await expect(openIoctlChannel(join(folder, "nvme0"))).rejects.toMatchObject({ code: "not-nvme", exitStatus: 2 });
  await expect(openIoctlChannel(folder)).rejects.toMatchObject({ code: "not-nvme" });
  await expect(openIoctlChannel(join(folder, "nvme1"))).rejects.toMatchObject({ code: "unreachable" });
});
