import { newKey } from "../../src/fleet/signing/keys.ts";
import { Mint } from "../../src/verifier/mint.ts";

test("a nonce that has held vouches for no other bytes, agent or key", () => {
  const mint = new Mint(newKey());
  const nonce = mint.nonce("one", 1000);
  expect([mint.timeOf("one", nonce), mint.timeOf("one", nonce)]).toEqual([1000, 1000]);
  expect([mint.timeOf("two", nonce), new Mint(newKey()).timeOf("one", nonce)]).toEqual([undefined, undefined]);
  for (const at of nonce.keys()) {
    nonce[at] ^= 1;
    expect([mint.timeOf("one", nonce), mint.timeOf("one", nonce)]).toEqual([undefined, undefined]);
    nonce[at] ^= 1;
  }
});

test("an earlier nonce still gives its own time after a later one", () => {
  const mint = new Mint(newKey());
  const times = [1000, 2000, 1000];
  expect(times.map((at) => mint.timeOf("one", mint.nonce("one", at)))).toEqual(times);
});
