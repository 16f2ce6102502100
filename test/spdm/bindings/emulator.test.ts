import { once } from "node:events";
import { createServer } from "node:net";
import { openEmulatorBinding } from "../../../src/spdm/bindings/emulator.ts";
import { fromHex, toHex } from "../../../src/wire/bytes.ts";
import { FakeClock } from "../../support/fake-clock.ts";

const LIMITS = { timeoutMs: 1000, maxResponseLength: 4096 };
const GET_VERSION = fromHex("10840000");
const frame = (payload) => fromHex(`00000001 00000001 ${(payload.length / 2).toString(16).padStart(8, "0")}${payload}`);

async function listen() {
  const server = createServer({ noDelay: true }).listen(0, "127.0.0.1");
  await once(server, "listening");
  return server;
}

let clock = null;
let binding = null;
let peer = null;
const heard = async () => toHex((await once(peer, "data"))[0]);

beforeEach(async () => {
  const server = await listen();
  clock = new FakeClock();
  [binding, [peer]] = await Promise.all([
    openEmulatorBinding("127.0.0.1", server.address().port, { clock }),
    once(server, "connection"),
  ]);
  peer.on("error", () => {});
  server.close();
});

afterEach(async () => {
  peer.destroy();
  await binding.close();
  expect(clock.pendingTimers).toBe(0);
});

test("a request is framed as MCTP, and a reply that comes in pieces is put together", async () => {
  const reply = binding.exchange(GET_VERSION, LIMITS);
  expect(await heard()).toBe("0000000100000001000000050510840000");
  for (const byte of frame("0510040000")) {
    peer.write(Uint8Array.of(byte));
    await clock.advance(0);
  }
  expect(toHex(await reply)).toBe("10040000");
});

test("a late reply is never taken for the next one", async () => {
  const first = binding.exchange(GET_VERSION, LIMITS).catch((error) => error.code);
  await heard();
  await clock.advance(LIMITS.timeoutMs);
  expect(await first).toBe("timeout");
  const second = binding.exchange(GET_VERSION, LIMITS);
  peer.write(frame("05aa"));
  await heard();
  peer.write(frame("05bb"));
  expect(toHex(await second)).toBe("bb");
});

test("closing asks the responder to wait for its next client, and ends even if it never hangs up", async () => {
  peer.allowHalfOpen = true;
  const closed = binding.close();
  expect(await heard()).toBe("0000fffd0000000100000000");
  await clock.advance(1000);
  await closed;
  await expect(binding.exchange(GET_VERSION, LIMITS)).rejects.toMatchObject({ code: "link-lost" });
});

test.each([
  ["an endless frame", "00000001 00000001 ffffffff", "corrupt"],
  ["another transport", "00000001 00000002 00000001 05", "corrupt"],
  ["two replies at once", "00000001 00000001 00000001 05 00000001 00000001 00000001 05", "corrupt"],
  ["another socket command", "0000ffff 00000001 00000000", "malformed"],
  ["another MCTP type", "00000001 00000001 00000001 04", "malformed"],
  ["half a frame", "00000001 0000", "link-lost"],
])("%s is an error that names the address", async (_name, bytes, code) => {
  const reply = binding.exchange(GET_VERSION, LIMITS);
  await heard();
  peer.end(fromHex(bytes));
  await expect(reply).rejects.toMatchObject({ code, message: expect.stringContaining(binding.label) });
});

test("a port where nothing listens is unreachable", async () => {
  const server = await listen();
  const { port } = server.address();
  await once(server.close(), "close");
  await expect(openEmulatorBinding("127.0.0.1", port, { clock })).rejects.toMatchObject({ code: "unreachable" });
});
