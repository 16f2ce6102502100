import { judge } from "../../src/attest/judge.ts";
import { isPass } from "../../src/attest/verdict.ts";
import { recorded } from "./recorded.ts";

/** Flips a bit in each signed byte of a recording, or in that many evenly spaced, and lists those that go unnoticed. */
export function survivingChanges(name, samples = Number.POSITIVE_INFINITY) {
  const { exchanges, options } = recorded(name);
  const places = signedExchanges(exchanges).flatMap(([number, exchange]) =>
    Object.entries(exchange).flatMap(([side, bytes]) => Array.from(bytes, (_, at) => ({ number, side, bytes, at }))),
  );
  expect(places.length).toBeGreaterThan(500);
  const stride = Math.max(1, Math.floor(places.length / samples));
  return places.flatMap(({ number, side, bytes, at }, position) => {
    if (position % stride !== 0) return [];
    const bit = 1 << ((position / stride) % 8);
    bytes[at] ^= bit;
    const verdict = judge({ exchanges }, options);
    bytes[at] ^= bit;
    return isPass(verdict) || verdict.reasons[0].code === "internal-error" ? `${number} ${side} ${at}` : [];
  });
}

/** Worked out from the recordings' shape, not by the code under test. */
function signedExchanges(exchanges) {
  const challenge = exchanges.findIndex(({ response }) => response[1] === 0x03);
  const lastBreak = exchanges.findLastIndex(({ response }) => response[1] !== 0x60);
  const signsNegotiation = exchanges[1].request[0] >= 0x12;
  return [...exchanges.entries()].filter(([at]) => at <= challenge || at > lastBreak || (at < 3 && signsNegotiation));
}
