import fc from "fast-check";
import { decodeMessage, encodeMessage, topicOf } from "../../src/fleet/topics.ts";

const status = { state: "online", at: "2026-01-01T00:00:00.000Z" };
const decode = (topic, payload) => decodeMessage(topic, Buffer.from(payload));

test("any serial makes one legal topic level and comes back unchanged", () => {
  const examples = ["", "%", "+", "#", "a/b", "\0", "$SYS", "%2F", "__proto__", "$&"].map((serial) => [serial]);
  const roundTrips = (drive) => {
    const { topic, payload } = encodeMessage("driveStatus", { agent: "a", drive }, status);
    expect(topic).toMatch(/^sideband\/v1\/agents\/a\/drives\/[\w%.!~*'()-]+\/status$/);
    expect(decode(topic, payload)).toEqual({ kind: "driveStatus", names: { agent: "a", drive }, payload: status });
  };
  fc.assert(fc.property(fc.string({ unit: "binary" }), roundTrips), { examples, seed: 1 });
});

test("names are percent-encoded, and names left out become wildcards", () => {
  expect(topicOf("health", { agent: "r 1", drive: "A/1+#\ud800" })).toBe(
    "sideband/v1/agents/r%201/drives/A%2F1%2B%23%EF%BF%BD/health",
  );
  expect(topicOf("health", { agent: "a" })).toBe("sideband/v1/agents/a/drives/+/health");
});

test.each([
  ["a second spelling of a name", "agents/%61/status", '{"state":"online"}'],
  ["a broken escape", "agents/%ff/status", '{"state":"online"}'],
  ["an unknown topic", "agents/a/other", '{"state":"online"}'],
  ["a payload that is not JSON", "agents/a/status", "online"],
  ["a payload of the wrong shape", "agents/a/status", '{"state":"up"}'],
])("%s is not a message", (_, topic, payload) => {
  expect(decode(`sideband/v1/${topic}`, payload)).toBeUndefined();
});
