import assert from "node:assert/strict";
import { encodeFrame, FrameDecoder } from "../../../src/mctp/framing.ts";
import { decodePacket, encodePacket, toPackets } from "../../../src/mctp/packet.ts";
import { MAX_MESSAGE_BYTES, MAX_UNFINISHED_MESSAGES, Reassembler } from "../../../src/mctp/reassembly.ts";
import { readRoutes } from "../../../src/mctp/routes.ts";
import { alignUp, concat, padTo } from "../../../src/wire/bytes.ts";
import { Writer } from "../../../src/wire/writer.ts";
import { editMessages, mutateBytes } from "../edits.ts";
import { unlessRefused } from "../target.ts";

function packetsOf(length, tag = 0) {
  const message = Uint8Array.from({ length }, (_, index) => 0x7a + index);
  return toPackets({ source: 9, destination: 8, tagOwner: false, tag, message });
}

const u32 = (value) => new Writer().u32(value).finish();
const attribute = (type, value) =>
  padTo(concat(u32((type << 16) | (4 + value.length)), value), alignUp(4 + value.length, 4));
const row = (type, ...parts) => concat(u32(16 + concat(...parts).length), u32(type), new Uint8Array(8), ...parts);
const route = (...attributes) => row(24, Uint8Array.of(45, 2, 0, 0, 0, 0, 0, 1), u32(0), ...attributes);
const DONE = row(3, u32(0));
const NETLINK = [
  route(attribute(1, Uint8Array.of(9)), attribute(4, u32(2))),
  route(attribute(1, Uint8Array.of(20)), attribute(5, concat(u32(1), u32(9)))),
  DONE,
  row(16, u32(0), u32(2), u32(0), u32(0), attribute(26, attribute(45, attribute(1, u32(1))))),
  DONE,
];

export const linkTargets = {
  "serial-frames": {
    samples: () => [300, 1, 64].map((length) => packetsOf(length).map(encodeFrame)),
    run(frames, edits) {
      const stream = concat(...editMessages(frames, edits));
      const packets = new FrameDecoder().push(stream);
      const decoder = new FrameDecoder();
      const cut = (edits[0]?.value ?? 0) % (stream.length + 1);
      assert.deepEqual([...decoder.push(stream.subarray(0, cut)), ...decoder.push(stream.subarray(cut))], packets);
      const next = frames[0];
      assert.ok(decoder.push(concat(next, next)).length > 0, "the decoder finds its feet again");
      return packets.length > 0;
    },
  },

  reassembly: {
    samples: () =>
      [
        [...packetsOf(300, 1), ...packetsOf(70, 2)],
        packetsOf(MAX_MESSAGE_BYTES),
        Array.from({ length: 70 }, (_, source) => ({ ...packetsOf(70)[0], source })),
      ].map((packets) => packets.map(encodePacket)),
    run(packets, edits) {
      const reassembler = new Reassembler();
      const decoded = editMessages(packets, edits).flatMap((bytes) => unlessRefused(() => decodePacket(bytes)) ?? []);
      const messages = decoded.flatMap((packet) => reassembler.push(packet) ?? []);
      assert.ok(messages.every(({ message }) => message.length > 0 && message.length <= MAX_MESSAGE_BYTES));
      assert.ok(reassembler.unfinished <= MAX_UNFINISHED_MESSAGES);
      return messages.length > 0;
    },
  },

  netlink: {
    samples: () => [NETLINK],
    run(rows, edits) {
      const edited = rows.map((bytes, index) =>
        mutateBytes(
          bytes,
          edits.filter(({ part }) => part % rows.length === index),
        ),
      );
      const answers = [[concat(...edited.slice(0, 3))], edited.slice(3)];
      return readRoutes({ askRtnetlink: () => answers.shift() }).length > 0;
    },
  },
};
