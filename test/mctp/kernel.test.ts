import { openKernelEndpoint } from "../../src/mctp/kernel.ts";
import { FakeClock } from "../support/fake-clock.ts";

const RESERVED = 0x18;
const REQUEST = Uint8Array.of(0x84, 1);
const errno = (code) => Object.assign(new Error(code), { code });
const firstReply = (replies) => replies.next(100);

/** Like Linux, it hands out the lowest free tag and delivers only on a reserved one. */
async function setUp() {
  const kernel = { reserved: new Set(), sent: [], waiting: [], sendErrors: [], wake: () => {} };
  class MctpSocket {
    constructor(onReadable) {
      kernel.wake = onReadable;
    }
    reserveTag() {
      const tag = [0, 1, 2, 3, 4, 5, 6, 7].find((value) => !kernel.reserved.has(value));
      if (tag === undefined) throw errno("EBUSY");
      kernel.reserved.add(tag);
      return tag | RESERVED;
    }
    dropTag(_net, _eid, tag) {
      if (!kernel.reserved.delete(tag ^ RESERVED)) throw errno("EINVAL");
    }
    send(_net, _eid, tag) {
      if (kernel.sendErrors.length > 0) throw errno(kernel.sendErrors.shift());
      kernel.sent.push(tag ^ RESERVED);
    }
    receive = () => kernel.waiting.shift();
    close = () => kernel.reserved.clear();
  }
  const clock = new FakeClock();
  const open = () => openKernelEndpoint(1, 9, { clock, addon: { MctpSocket } });
  const deliver = (body, { type = 0x84, ...route } = {}) => {
    kernel.waiting.push({ net: 1, eid: 9, tag: kernel.sent.at(-1), message: Uint8Array.of(type, body), ...route });
    kernel.wake();
  };
  const endpoint = await open();
  const ask = (peer = endpoint) =>
    peer.request(REQUEST, firstReply).then(
      (reply) => reply[1],
      (error) => error.code,
    );
  return { kernel, clock, endpoint, open, deliver, ask };
}

test("replies of another network, peer, tag or type, and the peer's own requests, are dropped", async () => {
  const { kernel, deliver, ask } = await setUp();
  const outcome = ask();
  const [tag] = kernel.sent;
  for (const stray of [{ net: 2 }, { eid: 10 }, { tag: tag ^ 1 }, { tag: tag | 8 }, { type: 5 }]) deliver(0, stray);
  deliver(42);
  expect(await outcome).toBe(42);
  expect(kernel.reserved.size).toBe(0);
});

test("a request holds one tag for all its replies, and drops it when its reader throws", async () => {
  const { kernel, endpoint, deliver } = await setUp();
  const outcome = endpoint.request(REQUEST, async (replies) => {
    const bodies = [(await replies.next(100))[1], (await replies.next(100))[1]];
    throw new Error(`${bodies} on ${kernel.reserved.size} tag`);
  });
  deliver(1);
  deliver(2);
  await expect(outcome).rejects.toThrow("1,2 on 1 tag");
  expect(kernel.reserved.size).toBe(0);
});

test("time-outs in a row leak no tag, and use all eight before any again", async () => {
  const { kernel, clock, ask } = await setUp();
  for (let count = 0; count < 16; count++) {
    expect(await clock.run(ask())).toBe("timeout");
    expect(kernel.reserved.size).toBe(0);
  }
  expect(new Set(kernel.sent.slice(0, 8)).size).toBe(8);
  expect(kernel.sent.slice(8)).toEqual(kernel.sent.slice(0, 8));
});

test("a late reply is not taken for a later request's, even after the peer is reopened", async () => {
  const { kernel, clock, endpoint, open, deliver, ask } = await setUp();
  await clock.run(ask());
  await endpoint.close();
  const reopened = await open();
  for (let count = 0; count < 20; count++) {
    const outcome = ask(reopened);
    deliver(99, { tag: kernel.sent[0] });
    deliver(count);
    expect(await outcome).toBe(count);
  }
});

test("a reply that still waits in the socket is not taken for the next request on its tag", async () => {
  const { kernel, deliver, ask } = await setUp();
  for (let tag = 0; tag < 8; tag++) kernel.waiting.push({ net: 1, eid: 9, tag, message: Uint8Array.of(0x84, 99) });
  const outcome = ask();
  deliver(1);
  expect(await outcome).toBe(1);
});

test("a request waits for a free tag and a free buffer, and is sent once", async () => {
  const { kernel, clock, deliver, ask } = await setUp();
  kernel.reserved = new Set([0, 1, 2, 3, 4, 5, 6, 7]);
  kernel.sendErrors.push("EAGAIN");
  const outcome = ask();
  await clock.advance(10);
  kernel.reserved.delete(5);
  await clock.advance(50);
  deliver(1);
  expect(await outcome).toBe(1);
  expect(kernel.sent).toEqual([5]);
});

test("the wait for a tag is bounded", async () => {
  const { kernel, clock, ask } = await setUp();
  kernel.reserved = new Set([0, 1, 2, 3, 4, 5, 6, 7]);
  expect(await clock.run(ask())).toBe("unreachable");
  expect(clock.monotonic()).toBe(1000);
});

test.each([
  ["EHOSTUNREACH", "unreachable"],
  ["EACCES", "unavailable"],
  ["ENOBUFS", "link-lost"],
])("a send that fails with %s is %s, is not repeated, and frees its tag", async (code, expected) => {
  const { kernel, ask } = await setUp();
  kernel.sendErrors.push(code);
  expect(await ask()).toBe(expected);
  expect([kernel.sent.length, kernel.reserved.size]).toEqual([0, 0]);
});

test("closing fails the request under way and refuses the next", async () => {
  const { clock, endpoint, ask } = await setUp();
  const outcome = ask();
  await endpoint.close();
  expect([await outcome, await ask(), clock.pendingTimers]).toEqual(["link-lost", "unreachable", 0]);
});

test("a kernel without MCTP is named as the cause, with the alternatives", async () => {
  class MctpSocket {
    constructor() {
      throw errno("EAFNOSUPPORT");
    }
  }
  await expect(openKernelEndpoint(1, 9, { clock: new FakeClock(), addon: { MctpSocket } })).rejects.toMatchObject({
    code: "unavailable",
    message: "mctp:1,9: this kernel has no MCTP support",
    hint: expect.stringMatching(/mctp-serial:.*mctp-tcp:.*\/dev\/nvmeN.*sim:/),
  });
});
