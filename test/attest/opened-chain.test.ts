import { createHash, randomBytes } from "node:crypto";
import { openChain } from "../../src/attest/opened-chain.ts";
import { signerOf } from "../../src/attest/signer.ts";
import { trustStoreOf } from "../../src/attest/trust-store.ts";
import { BoundedCache } from "../../src/attest/x509/cache.ts";
import { Hash } from "../../src/spdm/algorithms.ts";
import { replay } from "../../src/spdm/conversation/replay.ts";
import { ca, crl, issue, pem } from "./pki.ts";

const root = issue("Root", undefined, { extensions: [ca()] });
const middle = issue("Middle", root, { extensions: [ca()], serial: [2] });
const store = (...crls) => trustStoreOf([pem(root), ...crls.map(pem)]);
const NOW = new Date("2027-01-01");

function chainOf(...certificates) {
  const rootHash = createHash("sha384").update(root.der).digest();
  const bytes = Buffer.concat([Buffer.alloc(4), rootHash, ...certificates.map(({ der }) => der)]);
  bytes.writeUInt16LE(bytes.length);
  return bytes;
}

function faultsOf(given, trust = store(), at = NOW) {
  const findings = { reasons: [], warnings: [] };
  signerOf({ slot: 0, negotiated: { hash: Hash.sha384 } }, { conversation: replay([]), given, trust, at }, findings);
  return findings.reasons.map(({ code }) => code);
}

const isCached = (chain) => openChain(chain, Hash.sha384) === openChain(Buffer.from(chain), Hash.sha384);

test.each([
  ["has expired", store(), new Date("2041-01-01"), "certificate-expired"],
  ["has a revoked leaf", store(crl(middle, [[3]])), NOW, "certificate-revoked"],
  ["has a revoked intermediate", store(crl(root, [[2]])), NOW, "certificate-revoked"],
  ["has lost its anchor", trustStoreOf([pem(issue("Other", undefined))]), NOW, "no-trust-anchor"],
  ["meets another key under its anchor's name", trustStoreOf([pem(issue("Root", undefined))]), NOW, "no-trust-anchor"],
])("a cached chain fails once it %s", (_, trust, at, code) => {
  const chain = chainOf(root, middle, issue("Leaf", middle, { serial: [3], to: 2040 }));
  expect([faultsOf(chain), isCached(chain)]).toEqual([[], true]);
  expect(faultsOf(chain, trust, at)).toEqual([code]);
  expect(faultsOf(chain)).toEqual([]);
});

test("a verified link does not count under another issuer of the same name", () => {
  const leaf = issue("Leaf", middle);
  expect(faultsOf(chainOf(root, middle, leaf))).toEqual([]);
  expect(faultsOf(chainOf(root, issue("Middle", root, { extensions: [ca()] }), leaf))).toEqual([
    "certificate-signature",
  ]);
});

test("a chain that no anchor vouches for is not cached", () => {
  const chain = chainOf(root, issue("Leaf", issue("Root", undefined)));
  expect([faultsOf(chain).length > 0, isCached(chain)]).toEqual([true, false]);
});

test("a cached chain does not change with the buffer that it came in", () => {
  const chain = chainOf(root, middle, issue("Leaf", middle));
  const copy = Buffer.from(chain);
  faultsOf(chain);
  randomBytes(chain.length).copy(chain);
  expect(faultsOf(copy)).toEqual([]);
});

test("the cache drops what was used longest ago until the weights fit", () => {
  const cache = new BoundedCache(10, (weight) => weight);
  const put = (key, weight) => cache.get(key, () => weight);
  const held = () => [..."abcde"].filter((key) => cache.peek(key) !== undefined).join("");
  for (const key of "abca") put(key, 3);
  put("d", 6);
  expect(held()).toBe("ad");
  put("e", 11);
  expect(held()).toBe("");
});
