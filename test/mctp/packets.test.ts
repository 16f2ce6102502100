import fc from "fast-check";
import { encodeFrame, FrameDecoder } from "../../src/mctp/framing.ts";
import { decodePacket, encodePacket, toPackets } from "../../src/mctp/packet.ts";
import { MAX_MESSAGE_BYTES, MAX_UNFINISHED_MESSAGES, Reassembler } from "../../src/mctp/reassembly.ts";
import { concat, fromHex, toHex } from "../../src/wire/bytes.ts";

const seeded = { seed: 253, numRuns: 200 };
const route = { source: 8, destination: 9, tagOwner: true, tag: 0 };
const packetsOf = (message, changes = {}) => toPackets({ ...route, message, ...changes });
const counting = (length) => Uint8Array.from({ length }, (_, index) => index);
const joined = (packets, reassembler = new Reassembler()) =>
  packets.flatMap((packet) => reassembler.push(packet)?.message ?? []).map(toHex);

const awkwardByte = fc.oneof(fc.constantFrom(0x7e, 0x7d, 0x01), fc.nat(255));
const awkwardBytes = (minLength, maxLength) =>
  fc.array(awkwardByte, { minLength, maxLength, size: "max" }).map((bytes) => Uint8Array.from(bytes));

describe("serial frames", () => {
  // Computed apart from our code, by the steps of Linux's mctp-serial driver on Python's CRC-CCITT.
  test.each([
    ["a plain packet", "008002", "7e0107010908c80080020eb27e"],
    ["flags and escapes in the packet", "057e7d0a", "7e0108010908c8057d5e7d5d0a2e917e"],
    ["a flag in the check sequence, unescaped", "052f", "7e0106010908c8052f7e7c7e"],
  ])("are those of Linux for %s", (_, message, frame) => {
    const [packet] = packetsOf(fromHex(message));
    expect(toHex(encodeFrame(packet))).toBe(frame);
    expect(new FrameDecoder().push(fromHex(frame))).toEqual([packet]);
  });

  test("may share the flag between them", () => {
    const frame = fromHex("7e0107010908c80080020eb27e");
    expect(new FrameDecoder().push(concat(frame, frame.subarray(1)))).toHaveLength(2);
  });

  test("are dropped when any one bit is flipped, and the next is still found", () => {
    const frame = fromHex("7e0108010908c8057d5e7d5d0a2e917e");
    const [next] = packetsOf(counting(9));
    for (let bit = 0; bit < 8 * frame.length; bit++) {
      const damaged = frame.map((byte, at) => (at === bit >> 3 ? byte ^ (1 << (bit % 8)) : byte));
      expect(new FrameDecoder().push(concat(damaged, encodeFrame(next)))).toEqual([next]);
    }
  });

  test("are dropped when the packet has another header version", () => {
    expect(new FrameDecoder().push(encodeFrame({ ...packetsOf(counting(3))[0], version: 2 }))).toEqual([]);
  });

  test("are all found among junk and cut-off frames, however the stream is split", () => {
    const cutOff = fc
      .tuple(awkwardBytes(1, 64), fc.integer({ min: 3, max: 70 }))
      .map(([message, missing]) => encodeFrame(packetsOf(message)[0]).slice(0, -missing));
    const pieces = fc.array(fc.tuple(fc.oneof(awkwardBytes(0, 12), cutOff), awkwardBytes(1, 64)), { maxLength: 5 });
    const property = fc.property(pieces, fc.integer({ min: 1, max: 90 }), (pairs, step) => {
      const stream = concat(...pairs.flatMap(([junk, message]) => [junk, encodeFrame(packetsOf(message)[0])]));
      const decoder = new FrameDecoder();
      const found = [];
      for (let at = 0; at < stream.length; at += step) found.push(...decoder.push(stream.subarray(at, at + step)));
      expect(joined(found)).toEqual(pairs.map(([, message]) => toHex(message)));
    });
    fc.assert(property, seeded);
  });
});

describe("packets", () => {
  test("carry 64 bytes each, with start, end and a sequence number that wraps", () => {
    const packets = packetsOf(counting(5 * 64 + 1), { tag: 3 }).map(encodePacket);
    expect(packets.map((bytes) => toHex(bytes.subarray(0, 4)))).toEqual(
      ["8b", "1b", "2b", "3b", "0b", "5b"].map((flags) => `010908${flags}`),
    );
    expect(packets.map((bytes) => decodePacket(bytes).payload.length)).toEqual([64, 64, 64, 64, 64, 1]);
  });

  test("of interleaved messages are joined by route, from any first sequence number", () => {
    const other = fc.constantFrom({ tag: 1 }, { source: 10 }, { destination: 10 }, { tagOwner: false });
    const message = fc.uint8Array({ minLength: 1, maxLength: 400, size: "max" });
    const property = fc.property(message, message, other, fc.nat(3), (a, b, changes, first) => {
      const ours = packetsOf(a).map((packet) => ({ ...packet, sequence: (packet.sequence + first) % 4 }));
      const theirs = packetsOf(b, changes);
      const mixed = Array.from({ length: 7 }, (_, at) => [ours[at] ?? [], theirs[at] ?? []]).flat(2);
      expect(joined(mixed).sort()).toEqual([toHex(a), toHex(b)].sort());
    });
    fc.assert(property, seeded);
  });

  test("that are lost, repeated or swapped never yield a wrong message, nor spoil the next", () => {
    const message = fc.uint8Array({ minLength: 65, maxLength: 600, size: "max" });
    const property = fc.property(message, fc.nat(), fc.constantFrom("lose", "repeat", "swap"), (bytes, pick, fault) => {
      const packets = packetsOf(bytes);
      const at = pick % (packets.length - 1);
      const [a, b] = packets.slice(at);
      packets.splice(at, 2, ...{ lose: [b], repeat: [a, a, b], swap: [b, a] }[fault]);
      const survives = fault === "repeat" && at === 0;
      expect(joined([...packets, ...packetsOf(counting(70))])).toEqual(
        [...(survives ? [bytes] : []), counting(70)].map(toHex),
      );
    });
    fc.assert(property, seeded);
  });

  test("cannot build a message over the limit", () => {
    expect(joined(packetsOf(new Uint8Array(MAX_MESSAGE_BYTES)))).toHaveLength(1);
    expect(joined(packetsOf(new Uint8Array(MAX_MESSAGE_BYTES + 1)))).toEqual([]);
  });

  test("cannot hold open more messages than the limit", () => {
    const reassembler = new Reassembler();
    for (let source = 0; source < 200; source++) reassembler.push(packetsOf(counting(70), { source })[0]);
    expect(reassembler.unfinished).toBe(MAX_UNFINISHED_MESSAGES);
    expect(joined(packetsOf(counting(70)), reassembler)).toHaveLength(1);
  });
});
