import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { CaptureFile, capturing, readCapture } from "../../src/mctp/capture.ts";
import { encodePacket, toPackets } from "../../src/mctp/packet.ts";
import { SimBus } from "../../src/sim/bus.ts";
import { concat, fromHex, toHex } from "../../src/wire/bytes.ts";
import { MalformedError } from "../../src/wire/errors.ts";
import { pcapHeader, pcapRecord, readPcap } from "../../src/wire/pcap.ts";
import { scratchFolder } from "../support/cli.ts";
import { FakeClock } from "../support/fake-clock.ts";
import { describeShared, sharedBytes, sharedJson, sharedPath } from "../support/shared.ts";

const folder = scratchFolder();
const captureOf = (packets) => concat(pcapHeader(291), ...packets.map((packet) => pcapRecord(0, encodePacket(packet))));
const long = { source: 9, destination: 8, tagOwner: false, tag: 5, message: new Uint8Array(150).fill(5) };

describeShared("spdm-emu's captures", () => {
  test("hold the messages of their conversations", () => {
    const names = readdirSync(sharedPath("conversations")).filter((name) => name.endsWith(".pcap"));
    expect(names.length).toBeGreaterThan(10);
    for (const name of names) {
      const { exchanges } = sharedJson("conversations", name.replace(".pcap", ".json"));
      expect(readCapture(sharedBytes("conversations", name)).map(({ message }) => toHex(message))).toEqual(
        exchanges.flatMap(({ request, response }) => [request, response]),
      );
    }
  });
});

test.each([
  ["little-endian microseconds", "d4c3b2a1 02000400", "23010000", "02000000"],
  ["little-endian nanoseconds", "4d3cb2a1 02000400", "23010000", "02000000"],
  ["big-endian microseconds", "a1b2c3d4 00020004", "00000123", "00000002"],
  ["big-endian nanoseconds", "a1b23c4d 00020004", "00000123", "00000002"],
])("a pcap in %s is read", (_, start, linkType, length) => {
  const file = fromHex(`${start} ${"00".repeat(12)} ${linkType} ${"00".repeat(8)} ${length} ${length} abcd`);
  expect(readPcap(file)).toEqual({ linkType: 291, records: [fromHex("abcd")] });
});

test("packets in a capture are joined into messages", () => {
  expect(readCapture(captureOf(toPackets(long)))).toEqual([long]);
});

const withLengths = (lengths) => concat(pcapHeader(291), new Uint8Array(8), fromHex(lengths), new Uint8Array(5));

test.each([
  ["pcapng", fromHex("0a0d0d0a1c000000"), /pcapng/],
  ["text", Buffer.from("hello, world"), /not a pcap/],
  ["nothing", new Uint8Array(0), /cut short/],
  ["Ethernet", pcapHeader(1), /link type 1,/],
  ["a file cut short", captureOf(toPackets(long)).subarray(0, -1), /cut short/],
  ["a huge record", withLengths("ffffffff ffffffff"), /over the limit/],
  ["a snapped record", withLengths("05000000 06000000"), /only 5 of its 6/],
  ["a missing packet", captureOf(toPackets(long).toSpliced(1, 1)), /record 2: .*out of sequence/],
  ["a missing end", captureOf(toPackets(long).slice(0, 2)), /middle of a message/],
])("%s is refused as a capture", (_, bytes, why) => {
  expect(() => readCapture(bytes)).toThrow(why);
  expect(() => readCapture(bytes)).toThrow(MalformedError);
});

test("a capturing endpoint writes what was sent and read, with direction and time", async () => {
  const clock = new FakeClock(0x01020304 * 1000 + 1);
  const bus = new SimBus({ clock });
  bus.attach(9, (_, reply) => reply(long.message));
  const path = join(folder, "run.pcap");
  const capture = new CaptureFile(path, clock);
  const endpoint = capturing(bus.endpoint(9), capture);
  await endpoint.request(fromHex("0510840000"), (replies) => replies.next(100));
  await endpoint.close();
  await expect(endpoint.request(fromHex("05ff"), (replies) => replies.next(100))).rejects.toThrow("closed");
  capture.close();

  const file = readFileSync(path);
  expect(file.subarray(20, 49).toString("hex")).toBe("2301000004030201e80300000900000009000000010908c80510840000");
  expect(readCapture(file).slice(1)).toEqual([{ ...long, tag: 0 }]);
});

test("a capture that cannot be written says so at the start", () => {
  expect(() => new CaptureFile(join(folder, "none", "run.pcap"), new FakeClock())).toThrow(/cannot write .*no such/);
});
