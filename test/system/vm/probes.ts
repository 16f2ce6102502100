// Runs in the guest, bundled: `node probes.mjs NAME ARGUMENTS` prints what one probe saw, as JSON.
import { loadAddon } from "../../../src/linux/addon.ts";
import { openKernelEndpoint } from "../../../src/mctp/kernel.ts";
import { getLogPage } from "../../../src/nvme/commands.ts";
import { openIoctlChannel } from "../../../src/nvme/ioctl.ts";
import { systemClock } from "../../../src/wire/clock.ts";
import { Ask, PEER } from "./scripted-peer.ts";

const PATIENCE_MS = 30_000;
const open = (eid = PEER.eid) => openKernelEndpoint(PEER.net, eid, { clock: systemClock });
const message = (ask, ...body) => Uint8Array.of(PEER.type, ask, ...body);
const bodyOf = (reply) => [...reply.subarray(2)];
const exchange = (endpoint, request, timeoutMs = PATIENCE_MS) =>
  endpoint.request(request, (replies) => replies.next(timeoutMs)).then(bodyOf, (error) => error.code ?? error.stack);

function freeTags() {
  const socket = new (loadAddon("probe").MctpSocket)(() => {});
  let count = 0;
  try {
    for (; ; count++) socket.reserveTag(PEER.net, PEER.eid);
  } catch (error) {
    if (error.code !== "EBUSY") throw error;
    return count;
  } finally {
    socket.close();
  }
}

const probes = {
  async echo(length) {
    const body = Array.from({ length: Number(length) }, (_, index) => index & 0xff);
    return exchange(await open(), message(Ask.echo, ...body));
  },

  async timeOuts(count) {
    const endpoint = await open();
    const outcomes = [];
    while (outcomes.length < Number(count)) outcomes.push(await exchange(endpoint, message(Ask.ignore), 20));
    return { outcomes, freeTags: freeTags(), next: await exchange(endpoint, message(Ask.echo, 1)) };
  },

  async lateReply() {
    const endpoint = await open();
    const outcomes = [await exchange(endpoint, message(Ask.answerLate, 99), 20)];
    for (let index = 0; index < 9; index++) outcomes.push(await exchange(endpoint, message(Ask.echo, index)));
    return outcomes;
  },

  async twoReplies() {
    return (await open()).request(message(Ask.answerTwice, 5), async (replies) => ({
      bodies: [bodyOf(await replies.next(PATIENCE_MS)), bodyOf(await replies.next(PATIENCE_MS))],
      freeTags: freeTags(),
    }));
  },

  async crowd(count) {
    const endpoint = await open();
    const ask = (_, index) => exchange(endpoint, message(Ask.echo, index));
    return Promise.all(Array.from({ length: Number(count) }, ask));
  },

  async closeUnderWay() {
    const endpoint = await open();
    const outcome = exchange(endpoint, message(Ask.ignore));
    await endpoint.close();
    return { outcome: await outcome, freeTags: freeTags() };
  },

  noRoute: async () => exchange(await open(PEER.eid + 1), message(Ask.echo)),

  bound: () =>
    new Promise((resolve) => {
      const socket = new (loadAddon("probe").MctpSocket)(() => {
        const datagram = socket.receive();
        socket.close();
        resolve({ ...datagram, message: [...datagram.message] });
      });
      socket.bind(PEER.net, PEER.type);
      socket.send(PEER.net, PEER.eid, socket.reserveTag(PEER.net, PEER.eid), message(Ask.callBack, 7));
    }),

  async writeAndRead(path) {
    const channel = await openIoctlChannel(path);
    const blocks = { nsid: channel.namespaceId, cdw10: 16, cdw12: channel.maxTransfer / 512 - 1 };
    const data = new Uint8Array(channel.maxTransfer).fill(0x5a);
    await channel.submitIo({ name: "Write", opcode: 0x01, ...blocks, data });
    const read = await channel.submitIo({ name: "Read", opcode: 0x02, ...blocks, length: data.length });
    await channel.close();
    return { nsid: channel.namespaceId, bytes: data.length, same: Buffer.compare(read.data, data) === 0 };
  },

  async namespaceIds(...paths) {
    const ids = [];
    for (const path of paths) {
      const channel = await openIoctlChannel(path);
      ids.push(channel.namespaceId ?? null);
      await channel.close();
    }
    return ids;
  },

  async completions(path) {
    const channel = await openIoctlChannel(path);
    const { result } = await channel.submit({ name: "Get Features", opcode: 0x0a, cdw10: 0x04 });
    const refusal = await channel.submit(getLogPage({ lid: 0x6f, length: 512 })).catch((error) => error);
    await channel.close();
    return { temperatureThreshold: Number(result), status: refusal.status };
  },
};

const [name, ...args] = process.argv.slice(2);
console.log(JSON.stringify(await probes[name](...args)));
