import fc from "fast-check";
import mqttPacket from "mqtt-packet";
import { PacketGate, SKIPPED_TOPIC } from "../../../src/fleet/mqtt/packet-gate.ts";

const LIMIT = 200;
const publish = fc.record({
  cmd: fc.constant("publish"),
  topic: fc.nat(300).map((length) => "t".repeat(length + 1)),
  payload: fc.nat(300).map((length) => Buffer.alloc(length, 0xff)),
  qos: fc.constantFrom(0, 1),
  messageId: fc.integer({ min: 1, max: 0xffff }),
});

test.each([4, 5])("only messages over the limit are emptied, however they arrive (protocol %i)", (protocolVersion) => {
  const encode = (packet) => mqttPacket.generate(packet, { protocolVersion });
  const packets = fc.array(fc.oneof(publish, fc.constant({ cmd: "pingresp" })), { minLength: 1 });
  fc.assert(
    fc.property(packets, fc.integer({ min: 1, max: 400 }), (sent, step) => {
      const gate = new PacketGate(LIMIT, protocolVersion);
      const input = Buffer.concat(sent.map(encode));
      for (let at = 0; at < input.length; at += step) gate.write(input.subarray(at, at + step));
      const expected = sent.map((packet) =>
        encode(encode(packet).length > LIMIT ? { ...packet, topic: SKIPPED_TOPIC, payload: "" } : packet),
      );
      // Newer releases of Node.js give one chunk for each read.
      const output = [];
      for (let chunk = gate.read(); chunk; chunk = gate.read()) output.push(chunk);
      expect(Buffer.concat(output).toString("hex")).toBe(Buffer.concat(expected).toString("hex"));
    }),
  );
});

test.each([
  ["20ffffff7f", /packet of 268435460 bytes/],
  ["30ffffffff", /malformed packet length/],
  ["30ff01ffff", /topic longer than its packet/],
])("the header %s alone ends the stream", async (hex, expected) => {
  const gate = new PacketGate(LIMIT, 5);
  const error = await new Promise((resolve) => gate.on("error", resolve).write(Buffer.from(hex, "hex")));
  expect(error.message).toMatch(expected);
});
