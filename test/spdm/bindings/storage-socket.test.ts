import { once } from "node:events";
import { createServer } from "node:net";
import { trustStoreOf } from "../../../src/attest/trust-store.ts";
import { attestDrive } from "../../../src/drive/attest.ts";
import { openDrive } from "../../../src/drive/open.ts";
import { securityReceive } from "../../../src/nvme/commands.ts";
import { createSimSpdm, defaultSimVendor } from "../../../src/sim/spdm/index.ts";

const frame = (command, payload) => {
  const header = Buffer.alloc(12);
  for (const [index, value] of [command, 4, payload.length].entries()) header.writeUInt32BE(value, 4 * index);
  return Buffer.concat([header, payload]);
};
const status = (value) => frame(4, Buffer.of(value >> 8, value & 0xff));

/** Frames as spdm-utils reads and writes them: a status for each command, then a receive's data. */
async function serving(use) {
  const spdm = await createSimSpdm({ serial: "S1", model: "M", firmware: "1", kind: "genuine" });
  const seen = [];
  const server = createServer((client) =>
    client.on("data", async (bytes) => {
      seen.push(bytes.toString("hex"));
      const [secp, spsp, length] = [bytes[12], bytes.readUInt16LE(13), bytes.readUInt32LE(15)];
      if (bytes.readUInt32BE(0) === 2)
        return client.write(status(await spdm.securitySend(secp, spsp, bytes.subarray(19))));
      const reply = await spdm.securityReceive(secp, spsp, length);
      client.write(
        reply.status === 0 ? Buffer.concat([status(0), frame(3, reply.data)]) : status(reply.status | 0x4000),
      );
    }),
  );
  await once(server.listen(0, "127.0.0.1"), "listening");
  const drive = await openDrive(`spdm-socket:127.0.0.1:${server.address().port}`);
  await use(drive, seen).finally(() => drive.close().then(() => server.close()));
}

test("a responder on QEMU's storage socket is attested, in frames of transport type 4", () =>
  serving(async (drive, seen) => {
    const { verdict } = await attestDrive(drive, { trust: trustStoreOf([(await defaultSimVendor()).rootDer]) });
    expect(verdict).toMatchObject({ verdict: "authentic", fresh: true });
    const [discovery, getVersion] = [
      "00000003 00000004 00000007 e8 0400 20000000",
      "00000002 00000004 0000000b e8 1400 04000000 10840000",
    ];
    expect(seen.slice(0, 2)).toEqual([discovery, getVersion].map((text) => text.replaceAll(" ", "")));
  }));

test("a refusal is an NVMe status, and leaves the stream in step", () =>
  serving(async (drive) => {
    const admin = await drive.admin();
    const receive = (spsp) => admin.submit(securityReceive({ secp: 0xe8, spsp, length: 32 }));
    await expect(receive(0xfc)).rejects.toMatchObject({ statusCode: 2, doNotRetry: true });
    expect((await receive(4)).data).toHaveLength(32);
  }));
