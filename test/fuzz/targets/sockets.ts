// Framing on real sockets: a server of the target's own plays an edited reply, piece by piece, and hangs up.
import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer } from "node:net";
import { join } from "node:path";
import { setImmediate } from "node:timers/promises";
import { workerData } from "node:worker_threads";
import { AdminOpcode } from "../../../src/nvme/commands.ts";
import { spdkChannel } from "../../../src/nvme/spdk.ts";
import { SecurityProtocol } from "../../../src/spdm/bindings/dsp0286.ts";
import { openEmulatorBinding } from "../../../src/spdm/bindings/emulator.ts";
import { encodeFrame, SocketCommand, SocketTransport } from "../../../src/spdm/bindings/emulator-socket.ts";
import { openStorageSocket } from "../../../src/spdm/bindings/storage-socket.ts";
import { concat, equalBytes, NO_BYTES, padTo, toBase64 } from "../../../src/wire/bytes.ts";
import { FakeClock } from "../../support/fake-clock.ts";
import { editMessages, mutateBytes, mutateText } from "../edits.ts";
import { mutateJson } from "../trees.ts";

const HOST = "127.0.0.1";
const DATA = Uint8Array.from({ length: 24 }, (_, index) => 0xf0 + index);
/** It stands still, so a reader that misses the end of the stream hangs instead of timing out. */
const clock = new FakeClock();

async function player(address) {
  let pieces = [];
  const server = createServer({ noDelay: true }, (socket) => {
    socket.on("error", () => {});
    socket.once("data", async () => {
      for (const piece of pieces) {
        socket.write(piece);
        await setImmediate();
      }
      socket.end();
    });
  });
  await once(server.listen(address).unref(), "listening");
  return {
    port: server.address().port,
    play(stream, edits) {
      const cut = (edits[0]?.value ?? 0) % (stream.length + 1);
      pieces = [stream.subarray(0, cut), stream.subarray(cut)];
    },
  };
}

async function closing(channel, use) {
  try {
    return await use(channel);
  } finally {
    // The farewell waits for the socket's end or for the clock.
    await clock.run(channel.close());
  }
}

const storageFrame = (command, payload) => encodeFrame({ command, transport: SocketTransport.nvme, payload });
const mctpFrame = (message) =>
  encodeFrame({
    command: SocketCommand.normal,
    transport: SocketTransport.mctp,
    payload: concat(Uint8Array.of(5), message),
  });

export const socketTargets = {
  "spdk-socket": {
    async samples() {
      const path = join(workerData.folder, "spdk.sock");
      const server = await player({ path });
      return [
        { result: { cpl: toBase64(new Uint8Array(16)), data: toBase64(DATA) } },
        { result: { cpl: toBase64(new Uint8Array(16).fill(2, 14, 15)) } },
        { error: { code: -32602, message: "Invalid parameters" } },
      ].map((body) => ({ path, server, reply: { jsonrpc: "2.0", id: 1, ...body } }));
    },
    async run({ path, server, reply }, edits) {
      const text = JSON.stringify(reply);
      const ways = [
        () => mutateJson(reply, edits),
        () => mutateText(text, edits),
        () => mutateBytes(Buffer.from(text), edits),
      ];
      server.play(Buffer.from(ways[(edits[0]?.at ?? 0) % ways.length]()), edits);
      const command = { name: "Identify", opcode: AdminOpcode.identify, length: DATA.length };
      const { data } = await spdkChannel(path, "Nvme0", { clock }).submit(command);
      assert.equal(data.length, DATA.length);
    },
  },

  "emulator-socket": {
    samples: async () => [await player({ host: HOST, port: 0 })],
    async run(server, edits) {
      const stream = concat(...editMessages([mctpFrame(DATA)], edits));
      server.play(stream, edits);
      const reply = await closing(await openEmulatorBinding(HOST, server.port, { clock }), (binding) =>
        binding.exchange(Uint8Array.of(0x10, 0x84, 0, 0), { timeoutMs: 1000 }),
      );
      const framed = mctpFrame(reply);
      assert.ok(equalBytes(stream.subarray(0, framed.length), framed), "the reply is not the stream's first frame");
    },
  },

  "storage-socket": {
    async samples() {
      const server = await player({ host: HOST, port: 0 });
      const success = storageFrame(SocketCommand.status, new Uint8Array(2));
      const data = storageFrame(SocketCommand.ifRecv, DATA);
      const receive = { opcode: AdminOpcode.securityReceive, length: 32 };
      return [
        { server, command: receive, frames: [success, data] },
        { server, command: receive, frames: [data] },
        { server, command: { opcode: AdminOpcode.securitySend, data: DATA }, frames: [success] },
      ];
    },
    async run({ server, command, frames }, edits) {
      server.play(concat(...editMessages(frames, edits)), edits);
      const { data } = await closing(await openStorageSocket(HOST, server.port, { clock }), (channel) =>
        channel.submit({ name: "Security", cdw10: SecurityProtocol.spdm * 2 ** 24, ...command }),
      );
      assert.equal(data.length, command.length ?? 0);
      if (edits.length === 0) assert.deepEqual(data, command.length ? padTo(DATA, command.length) : NO_BYTES);
    },
  },
};
