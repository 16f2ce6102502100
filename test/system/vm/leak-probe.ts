// Runs in the VM, under AddressSanitizer: leak-probe.mjs ADDON CONTROLLER ROUNDS. Prints what the rounds left behind.
import { closeSync, openSync, readdirSync } from "node:fs";
import { setImmediate as turn } from "node:timers/promises";
import { openKernelEndpoint } from "../../../src/mctp/kernel.ts";
import { systemClock } from "../../../src/wire/clock.ts";
import { Ask, PEER } from "./scripted-peer.ts";

const PATIENCE_MS = 30_000;
const OTHER_CALLS_EVERY = 20;
const GET_MCTP_ROUTES = Buffer.from(`1c0000001a000103${"00".repeat(8)}2d${"00".repeat(11)}`, "hex");

const [path, controller, rounds] = process.argv.slice(2);
const module = { exports: {} };
process.dlopen(module, path);
const native = module.exports;

// LeakSanitizer cannot see an object that a forgotten reference keeps alive.
const sockets = [];
class MctpSocket extends native.MctpSocket {
  constructor(onReadable) {
    super(onReadable);
    sockets.push(new WeakRef(this));
  }
}

const open = () => openKernelEndpoint(PEER.net, PEER.eid, { clock: systemClock, addon: { MctpSocket } });
const descriptors = () => readdirSync("/proc/self/fd").length;
const outcomes = {};

async function count(work) {
  const outcome = await work.catch((error) => error.code ?? error.stack);
  outcomes[outcome] = (outcomes[outcome] ?? 0) + 1;
}

const exchange = (endpoint, ask, timeoutMs) =>
  count(endpoint.request(Uint8Array.of(PEER.type, ask), (replies) => replies.next(timeoutMs)).then(() => "answered"));

async function identify() {
  const fd = openSync(controller, "r");
  const command = native.nvmePassthrough(fd, { io: false, opcode: 0x06, cdw10: 1, data: new Uint8Array(4096) });
  closeSync(fd);
  return `status ${(await command).status}`;
}

/** The rest of the addon, and its ways to fail. `lasting` is never closed, so a tag that it forgets stays lost. */
async function otherCalls(lasting) {
  await exchange(lasting, Ask.ignore, 1);
  await exchange(lasting, Ask.echo, PATIENCE_MS);
  const endpoint = await open();
  endpoint.listen(PEER.type, () => {});
  const underWay = exchange(endpoint, Ask.ignore, PATIENCE_MS);
  await endpoint.close();
  await underWay;
  await count(identify());
  await count(native.nvmeNamespaceId(9999));
  if (native.askRtnetlink(GET_MCTP_ROUTES).length === 0) throw new Error("the kernel listed no routes");
}

function freeTags() {
  const socket = new native.MctpSocket(() => {});
  let free = 0;
  try {
    for (; ; free++) socket.reserveTag(PEER.net, PEER.eid);
  } catch (error) {
    if (error.code !== "EBUSY") throw error;
    return free;
  } finally {
    socket.close();
  }
}

async function round(index, lasting) {
  const endpoint = await open();
  await exchange(endpoint, Ask.ignore, 1);
  await endpoint.close();
  if (index % OTHER_CALLS_EVERY === 0) await otherCalls(lasting);
}

const lasting = await open();
const before = descriptors();
for (let index = 0; index < Number(rounds); index++) await round(index, lasting);
for (let pass = 0; pass < 3; pass++) await turn().then(() => gc());

const socketsAlive = sockets.filter((socket) => socket.deref()).length;
console.log(JSON.stringify({ outcomes, newDescriptors: descriptors() - before, freeTags: freeTags(), socketsAlive }));
await lasting.close();
