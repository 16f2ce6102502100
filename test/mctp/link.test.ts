import { getEndpointId, getMessageTypes, getUuid, getVersions } from "../../src/mctp/control.ts";
import { MAX_UNREAD_REPLIES } from "../../src/mctp/exchange.ts";
import { encodeFrame, FrameDecoder } from "../../src/mctp/framing.ts";
import { CONNECT_TIMEOUT_MS, Link } from "../../src/mctp/link.ts";
import { toPackets } from "../../src/mctp/packet.ts";
import { TAG_REST_MS, TAG_WAIT_MS } from "../../src/mctp/tags.ts";
import { SimBus } from "../../src/sim/bus.ts";
import { corrupt, duplicated, late, lost } from "../../src/sim/bus-faults.ts";
import { answerControl } from "../../src/sim/mctp-control.ts";
import { fromHex, toHex } from "../../src/wire/bytes.ts";
import { FakeClock } from "../support/fake-clock.ts";

const echo = (request, reply) => reply(request);
const settled = (promise) => promise.then(toHex, (error) => error.code);
const send = (endpoint, hex, ms = 100) => settled(endpoint.request(fromHex(hex), (replies) => replies.next(ms)));
const LONG = "04".repeat(200);

function simulated(handler = echo) {
  const clock = new FakeClock();
  const bus = new SimBus({ clock });
  bus.attach(9, handler);
  const endpoint = bus.endpoint(9);
  const tags = [];
  bus.addFault((transit) => {
    if (transit.direction === "request") tags.push(transit.packet.tag);
    return [transit];
  });
  return { clock, bus, endpoint, tags, ask: (hex, ms) => clock.run(send(endpoint, hex, ms)) };
}

describe("a request", () => {
  test("crosses the bus in packets, which are counted both ways", async () => {
    const { ask, bus, clock } = simulated();
    expect(await ask(LONG)).toBe(LONG);
    expect(bus.busBytes).toBe(2 * (200 + 4 * 9));
    expect(clock.pendingTimers).toBe(0);
  });

  test("can have several replies, far apart", async () => {
    const { clock, endpoint } = simulated((_, reply) => {
      reply(fromHex("8401"));
      clock.after(60_000, () => reply(fromHex("8402")));
    });
    const both = async (replies) => [await replies.next(10), await replies.next(61_000)].map(toHex);
    expect(await clock.run(endpoint.request(fromHex("84"), both))).toEqual(["8401", "8402"]);
  });

  test("keeps only the newest of a flood of replies", async () => {
    const { clock, endpoint } = simulated((_, reply) => {
      for (let count = 1; count <= 100; count++) reply(Uint8Array.of(4, count));
    });
    const afterFlood = (replies) => clock.advance(1).then(() => replies.next(10));
    expect((await endpoint.request(fromHex("04"), afterFlood))[1]).toBe(101 - MAX_UNREAD_REPLIES);
  });

  test.each([
    ["lost", lost({ skip: 1, count: 1 })],
    ["corrupt", corrupt({ direction: "response", count: 1 })],
    ["repeated", duplicated({ direction: "response", skip: 1, count: 1 })],
    ["overtaken", late(5, { direction: "response", skip: 1, count: 1 })],
  ])("with a %s packet times out, is not sent again, and does not harm the next", async (_, fault) => {
    const { ask, bus, tags } = simulated();
    bus.addFault(fault);
    expect(await ask(LONG)).toBe("timeout");
    expect(tags).toHaveLength(4);
    expect(await ask(LONG)).toBe(LONG);
  });

  test("meets stacked faults only on the device they aim at, until they are removed", async () => {
    const { ask, bus, clock } = simulated();
    const remove = [late(30, { eid: 9 }), late(40, { direction: "response" }), lost({ eid: 10 })].map((fault) =>
      bus.addFault(fault),
    );
    await ask("04", 1000);
    expect(clock.monotonic()).toBe(100);
    for (const undo of remove) undo();
    await ask("04");
    expect(clock.monotonic()).toBe(100);
  });

  test("gets no reply from a device that was pulled out meanwhile", async () => {
    const { ask, bus, clock } = simulated((request, reply) => clock.after(10, () => reply(request)));
    clock.after(5, () => bus.detach(9));
    expect(await ask("04")).toBe("timeout");
  });

  test("ignores replies of another peer, host, tag, tag owner or type", async () => {
    const strays = [{ source: 10 }, { destination: 7 }, { tag: 1 }, { tagOwner: true }, { message: fromHex("05") }];
    const dial = async (line) => (bytes) => {
      const [{ tag }] = new FrameDecoder().push(bytes);
      const right = { source: 9, destination: 8, tagOwner: false, tag, message: fromHex("04ee") };
      for (const change of [...strays, { message: fromHex("8401") }]) {
        line.data(encodeFrame(toPackets({ ...right, ...change })[0]));
      }
    };
    expect(await send(new Link(dial, new FakeClock()).endpoint("drive", 9), "04")).toBe("8401");
  });

  test("fails when its endpoint closes, while the link's other endpoints go on", async () => {
    const { bus, clock, endpoint } = simulated(() => {});
    bus.attach(10, (request, reply) => clock.after(10, () => reply(request)));
    const other = send(bus.endpoint(10), "04");
    const requests = Array.from({ length: 9 }, () => send(endpoint, "04"));
    await clock.advance(1);
    await endpoint.close();
    expect(await Promise.all(requests)).toEqual([...Array(8).fill("link-lost"), "unreachable"]);
    expect(await clock.run(other)).toBe("04");
    expect(clock.pendingTimers).toBe(0);
  });

  test("gives up on a line that never connects, and hangs up", async () => {
    const clock = new FakeClock();
    const signals = [];
    const link = new Link((_, hangUp) => new Promise(() => signals.push(hangUp)), clock);
    expect(await clock.run(send(link.endpoint("drive", 9), "04"))).toBe("unreachable");
    expect([clock.monotonic(), signals[0].aborted]).toEqual([CONNECT_TIMEOUT_MS, true]);
  });
});

describe("a tag", () => {
  test("that timed out rests, so its late reply is not taken for another's", async () => {
    const { ask, bus, tags } = simulated();
    bus.addFault(late(1000, { direction: "response", count: 1 }));
    bus.addFault(late(50, { direction: "request" }));
    expect(await ask("04ff")).toBe("timeout");
    for (let count = 0; count < 30; count++) expect(await ask("0401")).toBe("0401");
    expect(tags.filter((tag) => tag === tags[0])).toHaveLength(1);
  });

  test("is not used twice running, so a repeated reply is dropped", async () => {
    const { ask, clock } = simulated((request, reply) => {
      for (const ms of [10, 15]) clock.after(ms, () => reply(request));
    });
    expect([await ask("0401"), await ask("0402")]).toEqual(["0401", "0402"]);
  });

  test("is waited for when all are resting", async () => {
    const { ask, bus, clock } = simulated();
    bus.addFault(lost({ count: 8 }));
    for (let count = 0; count < 8; count++) await ask("04", 10);
    expect(clock.pendingTimers).toBe(0);
    expect(await ask("04")).toBe("04");
    expect(clock.monotonic()).toBe(10 + TAG_REST_MS);
  });

  test("is waited for only so long, and then nothing is sent", async () => {
    const { ask, clock, endpoint, tags } = simulated(() => {});
    for (let count = 0; count < 8; count++) send(endpoint, "04", 60_000);
    expect(await ask("04")).toBe("unreachable");
    expect([clock.monotonic(), tags.length]).toEqual([TAG_WAIT_MS, 8]);
  });

  test("comes back when the reader throws", async () => {
    const { ask, clock, endpoint } = simulated();
    const broken = () => {
      throw new Error("cancelled");
    };
    for (let count = 0; count < 20; count++) {
      await expect(clock.run(endpoint.request(fromHex("04"), broken))).rejects.toThrow("cancelled");
    }
    expect(await ask("04")).toBe("04");
  });
});

describe("control queries", () => {
  const identity = { eid: 9, uuid: "00112233-4455-6677-8899-aabbccddeeff", messageTypes: [4, 5] };
  const device = (request, reply) => reply(answerControl(request, identity));
  const canned =
    (...bodies) =>
    (request, reply) =>
      reply(Uint8Array.of(0, request[1] & 0x1f, request[2], ...fromHex(bodies.shift())));

  function querying(handler) {
    const rig = simulated(handler);
    const options = { clock: rig.clock, timeoutMs: 900 };
    return { ...rig, query: (get, ...args) => rig.clock.run(get(rig.endpoint, ...args, options)) };
  }

  test("read a device's EID, UUID, types and versions", async () => {
    const { query } = querying(device);
    expect(await query(getEndpointId)).toBe(9);
    expect(await query(getUuid)).toBe(identity.uuid);
    expect(await query(getMessageTypes)).toEqual([4, 5]);
    expect(await query(getVersions, 0xff)).toEqual(["1.3.1"]);
    expect(await query(getVersions, 6)).toEqual([]);
  });

  test("read the versions that mctpd gives, and two-digit and lettered ones", async () => {
    const { query } = querying(canned("00 05 f1f0ff00 f1f1ff00 f1f2ff00 f1f3f100 f310f761"));
    expect(await query(getVersions, 0)).toEqual(["1.0", "1.1", "1.2", "1.3.1", "3.10.7a"]);
  });

  test.each([
    ["008102", "00010200090100"],
    ["009f05", "001f0500020405"],
    ["008004ff", "0000040001f1f3f100"],
    ["00800401", "00000480"],
    ["008004", "00000403"],
    ["0080f0", "0000f005"],
    ["000002", undefined],
    ["00c002", undefined],
    ["048002", undefined],
    ["0080", undefined],
  ])("a simulated device answers %s with %s", (request, reply) => {
    expect(answerControl(fromHex(request), identity)).toEqual(reply && fromHex(reply));
  });

  test("skip replies to another instance or command, and requests", async () => {
    const { query } = querying((request, reply) => {
      for (const stray of ["00", "000702 00 63", "000003 00 63", "008002 00 63"]) reply(fromHex(stray));
      device(request, reply);
    });
    expect(await query(getEndpointId)).toBe(9);
  });

  test("keep their instance id when repeated, as mctpd does, and change it between queries", async () => {
    const seen = [];
    const { query } = querying((request, reply) => seen.push(toHex(request)) > 1 && device(request, reply));
    await query(getMessageTypes);
    await query(getVersions, 4);
    expect(seen).toEqual(["008005", "008005", "00810404"]);
  });

  test("are repeated after a loss or Not Ready", async () => {
    const { query, bus } = querying(canned("04", "00 09 00 00"));
    bus.addFault(lost({ count: 1 }));
    expect(await query(getEndpointId)).toBe(9);
  });

  test("stop after three attempts, within the one timeout", async () => {
    const { query, clock, tags } = querying(() => {});
    await expect(query(getUuid)).rejects.toThrow("sim:9: no reply to Get Endpoint UUID in 900 ms");
    expect([clock.monotonic(), tags.length]).toEqual([900, 3]);
  });

  test("name an error, and refuse a short reply", async () => {
    const { query } = querying(canned("05", "00 03 04"));
    await expect(query(getUuid)).rejects.toThrow("Get Endpoint UUID failed: unsupported command (0x05)");
    await expect(query(getMessageTypes)).rejects.toMatchObject({ code: "malformed" });
  });
});
