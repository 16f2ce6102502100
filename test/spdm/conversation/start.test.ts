import { negotiatedStart } from "../../../src/spdm/conversation/start.ts";
import { concat } from "../../../src/wire/bytes.ts";
import { Script } from "../../attest/script.ts";

const opening = (flags = 0x16) => new Script({}, 0x12, { flags }).exchanges;
const messagesOf = (exchanges) => exchanges.flatMap(({ request, response }) => [request, response]);

function vcaOf(exchanges) {
  try {
    return negotiatedStart(...exchanges).vca;
  } catch {
    return undefined;
  }
}

test("a negotiation is decoded once, until many others have followed it", () => {
  const first = negotiatedStart(...opening());
  expect(negotiatedStart(...opening())).toBe(first);
  for (let other = 1; other <= 16; other++) negotiatedStart(...opening(0x16 + (other << 8)));
  expect(negotiatedStart(...opening())).not.toBe(first);
  expect(negotiatedStart(...opening())).toEqual(first);
});

test("a remembered negotiation never stands in for one that differs in any byte", () => {
  const exchanges = opening(0x36);
  const original = concat(...messagesOf(exchanges));
  for (const message of messagesOf(exchanges)) {
    for (const at of message.keys()) {
      expect(vcaOf(exchanges)).toEqual(original);
      // In place, as a caller that reuses its buffers would.
      message[at] ^= 1;
      expect(vcaOf(exchanges)).not.toEqual(original);
      message[at] ^= 1;
    }
  }
});

test("padding that is not zero is refused after a remembered negotiation too", () => {
  const [versions, capabilities, { request, response }] = opening();
  const padded = (byte) => [versions, capabilities, { request, response: concat(response, Uint8Array.of(byte)) }];
  expect(negotiatedStart(...padded(0))).toEqual(negotiatedStart(...opening()));
  expect(() => negotiatedStart(...padded(1))).toThrow("not zero padding");
});
