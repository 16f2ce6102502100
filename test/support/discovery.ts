import { watchDrives } from "../../src/drive/discovery/index.ts";
import { sleep } from "../../src/wire/clock.ts";
import { TransportError } from "../../src/wire/errors.ts";
import { FakeClock } from "./fake-clock.ts";

export const DRIVE = [0, 4, 5];
export const NIC = [0, 1, 2];

export const routeTo = (first, last = first, net = 1) => ({ net, first, last, local: false });

/** Routes, and the message types of the devices that answer, by EID. */
export class FakeKernel {
  asked = [];
  running = 0;
  mostAtOnce = 0;

  constructor(table = [], devices = {}) {
    this.table = table;
    this.devices = devices;
  }

  routes() {
    if (this.table instanceof Error) throw this.table;
    return this.table;
  }

  async messageTypes({ address, eid }, { clock, timeoutMs }) {
    this.asked.push(eid);
    if (this.devices[eid]) return this.devices[eid];
    this.mostAtOnce = Math.max(this.mostAtOnce, ++this.running);
    await sleep(clock, timeoutMs);
    this.running--;
    throw new TransportError("timeout", `${address}: no reply`);
  }
}

/** Watches on a fake clock, and records all that the watch says. */
export function recordWatch(busAddress, kernel) {
  const record = { clock: new FakeClock(), lists: [], resets: [], logs: [] };
  const { stop } = watchDrives({
    busAddress,
    kernel,
    clock: record.clock,
    log: (_, message) => record.logs.push(message),
    onChange: (addresses) => record.lists.push(addresses),
    onReset: (address) => record.resets.push(address),
  });
  return { ...record, stop };
}
