import { agentBytes, firstAttestBytes } from "../../bench/support/bus-bytes.ts";

const TIMEOUT_MS = 90_000;

test.each([
  ["the whole first attest", firstAttestBytes, 5990],
  ["the agent's routine attestation", () => agentBytes("attestation"), 855],
  ["the agent's health poll", () => agentBytes("health"), 58],
])(
  "%s puts a known number of bytes on the bus",
  async (_, count, bytes) => expect(await count()).toBe(bytes),
  TIMEOUT_MS,
);
