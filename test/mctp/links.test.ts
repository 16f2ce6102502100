import { spawnSync } from "node:child_process";
import { once } from "node:events";
import { existsSync, readdirSync, readlinkSync, realpathSync, writeFileSync } from "node:fs";
import { connect } from "node:net";
import { join } from "node:path";
import { encodeFrame, FrameDecoder } from "../../src/mctp/framing.ts";
import { openSerialEndpoint, openTcpEndpoint } from "../../src/mctp/links.ts";
import { toPackets } from "../../src/mctp/packet.ts";
import { SimBus } from "../../src/sim/bus.ts";
import { serveBus } from "../../src/sim/bus-server.ts";
import { systemClock as clock } from "../../src/wire/clock.ts";
import { eventually, scratchFolder, start } from "../support/cli.ts";

const HOST = "127.0.0.1";
const EVERY_BYTE = Uint8Array.from({ length: 257 }, (_, index) => index + 4);
const folder = scratchFolder();
const ask = (endpoint) => endpoint.request(EVERY_BYTE, (replies) => replies.next(10_000));
const openSockets = () => process.getActiveResourcesInfo().filter((name) => name === "TCPSocketWrap").length;

function echoingBus() {
  const bus = new SimBus({ clock });
  for (const eid of [8, 9]) bus.attach(eid, (request, reply) => reply(request));
  return bus;
}

describe("on TCP", () => {
  test("drives share one connection, which ends with the last of them", async () => {
    const before = openSockets();
    const server = await echoingBus().listen(HOST, 0);
    const [a, b] = await Promise.all([8, 9].map((eid) => openTcpEndpoint(HOST, server.port, eid, { clock })));
    expect(await Promise.all([ask(a), ask(b)])).toEqual([EVERY_BYTE, EVERY_BYTE]);
    expect(openSockets()).toBe(before + 2);
    await a.close();
    await a.close();
    expect(await ask(b)).toEqual(EVERY_BYTE);
    await b.close();
    await eventually(() => expect(openSockets()).toBe(before));
    await server.close();
  });

  test("a lost link fails the request under way, which is never sent again, and the next one reconnects", async () => {
    const dying = await serveBus(HOST, 0, () => () => dying.close());
    const endpoint = await openTcpEndpoint(HOST, dying.port, 9, { clock });
    await expect(ask(endpoint)).rejects.toMatchObject({ code: "link-lost" });
    await expect(ask(endpoint)).rejects.toMatchObject({ code: "unreachable" });
    await expect(openTcpEndpoint(HOST, dying.port, 8, { clock })).rejects.toThrow(/,8: cannot connect.*REFUSED/);

    const bus = echoingBus();
    const server = await bus.listen(HOST, dying.port);
    expect(await ask(endpoint)).toEqual(EVERY_BYTE);
    expect(bus.busBytes).toBe(2 * (257 + 5 * 9));
    await endpoint.close();
    await server.close();
  });

  test("the simulator answers each client at the EID and tag that asked", async () => {
    const bus = echoingBus();
    const server = await bus.listen(HOST, 0);
    const answers = [20, 21].map(async (source) => {
      const socket = connect(server.port, HOST);
      const [packet] = toPackets({ source, destination: 9, tagOwner: true, tag: 6, message: Uint8Array.of(4) });
      socket.write(encodeFrame(packet));
      const [bytes] = await once(socket, "data");
      socket.destroy();
      return new FrameDecoder().push(bytes);
    });
    expect(await Promise.all(answers)).toMatchObject(
      [20, 21].map((destination) => [{ source: 9, destination, tagOwner: false, tag: 6 }]),
    );
    await expect(bus.listen(HOST, server.port)).rejects.toMatchObject({ code: "cannot-listen" });
    await server.close();
  });
});

describe("on a serial line", () => {
  const withSocat = spawnSync("socat", ["-V"]).status === 0 ? test : test.skip;
  const descriptorsOf = (device) =>
    readdirSync("/proc/self/fd")
      .map((name) => `/proc/self/fd/${name}`)
      .filter((link) => existsSync(link) && readlinkSync(link) === device);

  withSocat("every byte value crosses a terminal that starts in cooked mode (needs socat)", async () => {
    const server = await echoingBus().listen(HOST, 0);
    const path = join(folder, "tty");
    const socat = start("socat", [`pty,link=${path}`, `tcp:${HOST}:${server.port}`]);
    try {
      const device = await eventually(() => realpathSync(path));
      const [a, b] = [await openSerialEndpoint(path, 8, { clock }), await openSerialEndpoint(device, 9, { clock })];
      expect(await Promise.all([ask(a), ask(b)])).toEqual([EVERY_BYTE, EVERY_BYTE]);
      expect(descriptorsOf(device)).toHaveLength(1);
      await Promise.all([a.close(), b.close()]);
      await eventually(() => expect(descriptorsOf(device)).toEqual([]));
    } finally {
      await socat.stop();
      await server.close();
    }
  });

  test("a path that is no terminal is refused, and a missing one is unreachable", async () => {
    const file = join(folder, "file");
    writeFileSync(file, "");
    for (const path of [file, folder, "/dev/null"]) {
      await expect(openSerialEndpoint(path, 9, { clock })).rejects.toMatchObject({ code: "not-a-terminal" });
    }
    await expect(openSerialEndpoint(join(folder, "none"), 9, { clock })).rejects.toMatchObject({ code: "unreachable" });
  });
});
