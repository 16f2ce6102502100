import { once } from "node:events";
import { createServer } from "node:net";
import { join } from "node:path";
import { openDrive } from "../../src/drive/open.ts";
import { identify, securitySend } from "../../src/nvme/commands.ts";
import { scratchFolder } from "../support/cli.ts";

const socket = join(scratchFolder(), "spdk.sock");
const urlSafe = (bytes) => Buffer.from(bytes).toString("base64").replaceAll("+", "-").replaceAll("/", "_");
/** `struct spdk_nvme_cpl`: dword 0, then the status with its phase bit in the last two bytes. */
const cpl = (status) => urlSafe([7, 0, 0, 0, ...Array(10).fill(0), status & 0xff, status >> 8]);

let requests = [];
let answer = () => undefined;
const server = createServer((client) =>
  client.on("data", (text) => {
    const request = JSON.parse(text.toString());
    requests.push(request);
    const reply = answer(request);
    if (!reply) return;
    const whole = `${JSON.stringify({ jsonrpc: "2.0", id: request.id, ...reply })}\n`;
    client.write(whole.slice(0, 20), () => client.write(whole.slice(20)));
  }),
);
beforeAll(() => once(server.listen(socket), "listening"));
beforeEach(() => {
  requests = [];
});
afterAll(() => server.close());

const channel = async (options) => (await openDrive(`spdk:${socket},Nvme0`, options)).admin();

test("a read is a 64-byte entry in padded, URL-safe base64, with the length of its data", async () => {
  answer = () => ({ result: { cpl: cpl(1), data: urlSafe(new Uint8Array(4096).fill(0xfb)) } });
  const completion = await (await channel()).submit(
    identify({ cns: 1, nsid: 0xffffffff, window: { offset: 4, length: 2 } }),
  );
  expect([completion.result, [...completion.data]]).toEqual([7n, [0xfb, 0xfb]]);
  const cmdbuf = `BgAAAP____8${"A".repeat(43)}E${"A".repeat(31)}==`;
  expect(requests).toMatchObject([{ method: "bdev_nvme_send_cmd" }]);
  expect(requests[0].params).toEqual({
    name: "Nvme0",
    cmd_type: "admin",
    data_direction: "c2h",
    data_len: 4096,
    cmdbuf,
  });
});

test("a write carries its data and no length, and its status is read above the phase bit", async () => {
  answer = () => ({ result: { cpl: cpl(0x8005) } });
  const sent = (await channel()).submit(securitySend({ secp: 0xe8, spsp: 0x14, data: Uint8Array.of(0xfb, 0xff) }));
  await expect(sent).rejects.toMatchObject({ statusCode: 2, statusType: 0, doNotRetry: true });
  expect(requests[0].params).toMatchObject({ data_direction: "h2c", data: "-_8=" });
  expect(requests[0].params).not.toHaveProperty("data_len");
});

test.each([
  ["an unknown controller", { error: { code: -32602, message: "Invalid argument" } }, "unreachable"],
  ["an internal error", { error: { code: -32603, message: "Cannot allocate memory" } }, "link-lost"],
  ["a reply without a completion", { result: {} }, "malformed"],
  ["silence", undefined, "timeout"],
])("after %s a write is not sent again", async (_, reply, code) => {
  answer = () => reply;
  const sent = (await channel({ timeoutMs: reply ? 5000 : 300 })).submit({ name: "Sanitize", opcode: 0x84 });
  await expect(sent).rejects.toMatchObject({ code });
  expect(requests).toHaveLength(1);
});

test("a missing socket is unreachable", async () => {
  const admin = await (await openDrive(`spdk:${socket}.gone,Nvme0`)).admin();
  await expect(admin.submit(identify({ cns: 1 }))).rejects.toMatchObject({ code: "unreachable" });
});
