import { generateKeyPairSync, randomBytes } from "node:crypto";
import { collectEvidence } from "../../../src/attest/collect.ts";
import { judge } from "../../../src/attest/judge.ts";
import { leafKeyOf, loadRequester, preludeOf } from "../../../src/attest/secure.ts";
import { attestDrive } from "../../../src/drive/attest.ts";
import { openSpdm } from "../../../src/drive/spdm.ts";
import { busy, notReady, refusal } from "../../../src/sim/spdm/faults.ts";
import { defaultSimVendor } from "../../../src/sim/spdm/vendor.ts";
import { Signature } from "../../../src/spdm/algorithms.ts";
import { ErrorCode } from "../../../src/spdm/messages/error.ts";
import { Code, Version } from "../../../src/spdm/messages/header.ts";
import { getChain } from "../../../src/spdm/requester/certificates.ts";
import { getCapabilities, getVersion, negotiateAlgorithms } from "../../../src/spdm/requester/negotiate.ts";
import { Aead, KeyExchange } from "../../../src/spdm/secure/algorithms.ts";
import { secureOffer } from "../../../src/spdm/secure/offer.ts";
import { openSecureChannel } from "../../../src/spdm/secure/open.ts";
import { concat } from "../../../src/wire/bytes.ts";
import { simulated } from "../../support/sim.ts";

async function newRequester() {
  const vendor = await defaultSimVendor();
  const { privateKey, publicKey } = generateKeyPairSync("ec", { namedCurve: "prime256v1" });
  const leaf = await vendor.issueLeaf(publicKey, { model: "BMC", serial: "1" });
  return { key: privateKey, certificates: [vendor.rootDer, vendor.intermediateDer, leaf] };
}

const knowing = ({ certificates }, flow) => ({ requester: { flow, certificates, signature: Signature.p256 } });

/** A simulated drive whose bus can be watched, and meddled with through `tap.clear` and `tap.secured`. */
async function tapped(via, spdm = {}) {
  const { clock, drive, trust } = await simulated({ spdm });
  const inner = await clock.run(openSpdm(drive, via));
  const pass = (request, next) => next(request);
  const tap = { clear: pass, secured: pass, codes: [], records: [] };
  const binding = {
    label: inner.label,
    kind: inner.kind,
    maxMessageLength: inner.maxMessageLength,
    exchange(request, limits) {
      tap.codes.push(request[1]);
      return tap.clear(request, (sent) => inner.exchange(sent, limits));
    },
    exchangeSecured(record, limits) {
      tap.records.push(record);
      return tap.secured(record, (sent) => inner.exchangeSecured(sent, limits));
    },
  };
  async function attest(secure = {}) {
    const nonce = randomBytes(32);
    const evidence = await clock.run(collectEvidence(binding, { nonce, clock, secure }));
    return {
      nonce,
      ...judge(evidence, { trust, at: new Date(clock.now()), nonce: { value: nonce, chosenByJudge: true } }),
    };
  }
  async function open(options = {}) {
    const exchanges = [];
    const record = (exchange) => exchanges.push(exchange);
    const link = { binding, clock, random: randomBytes, record, secure: secureOffer(binding, options) };
    const connection = await negotiateAlgorithms(link, await getCapabilities(link, await getVersion(link)));
    const chain = await getChain(link, connection, 0);
    const peer = { ...preludeOf(exchanges, chain), slot: 0, key: leafKeyOf(chain, connection.hash) };
    return openSecureChannel(link, connection, peer, options);
  }
  return { tap, attest, open: (options) => clock.run(open(options)), run: (work) => clock.run(work) };
}

function flipped(bytes, at) {
  const copy = Uint8Array.from(bytes);
  copy[at] ^= 1;
  return copy;
}

const AUTHENTIC = { verdict: "authentic", fresh: true };
const failsWith = (code) => ({ code });

describe.each(["mctp", "storage"])("a secure channel by way of %s", (via) => {
  test.each([
    [
      "1.1, P-256 and AES-128",
      { versions: [Version.v11], secure: { keyExchange: KeyExchange.p256, aead: Aead.aes128 } },
    ],
    [
      "1.2, P-521 and ChaCha20",
      { versions: [Version.v12], secure: { keyExchange: KeyExchange.p521, aead: Aead.chacha20 } },
    ],
    ["1.3 and no Pending Info", { versions: [Version.v13], pendingInfo: false }],
    ["ML-KEM-512", { secure: { keyExchange: KeyExchange.mlKem512 } }],
    ["ML-KEM-1024 in chunks", { dataTransferSize: 300, secure: { keyExchange: KeyExchange.mlKem1024 } }],
    ["measurements in chunks", { rawSize: 2000 }],
    ["one index at a time", { allMeasurements: false }],
  ])("carries the measurements with %s, and is ended", async (_, spdm) => {
    const { attest, tap } = await tapped(via, spdm);
    expect(await attest()).toMatchObject(AUTHENTIC);
    expect(tap.codes).not.toContain(Code.GET_MEASUREMENTS);
    expect(tap.codes.filter((code) => code === Code.GET_VERSION)).toHaveLength(1);
  });

  test.each([
    ["provisioned", false],
    ["encapsulated", false],
    ["withDigests", true],
  ])("lets in only the known requester in the %s flow", async (flow, handshakeInClear) => {
    const [known, stranger] = [await newRequester(), await newRequester()];
    const { attest, tap } = await tapped(via, { secure: knowing(known, flow) });
    expect(await attest({ requester: known, handshakeInClear })).toMatchObject(AUTHENTIC);
    expect(tap.codes.includes(Code.FINISH)).toBe(handshakeInClear);
    for (const requester of [undefined, stranger, { ...known, key: stranger.key }]) {
      await expect(attest({ requester, handshakeInClear })).rejects.toMatchObject(failsWith("spdm-requester-refused"));
    }
  });

  test("goes on after heartbeats and key updates, also one that is put off, and not after its end", async () => {
    const faults = [busy({ on: Code.KEY_UPDATE, times: 1 })];
    const { open, run } = await tapped(via, { faults, secure: { heartbeatPeriod: 3 } });
    const channel = await open();
    expect(channel.terms.heartbeatPeriodMs).toBe(3000);
    await run(channel.updateKeys("both"));
    await run(channel.updateKeys("request"));
    await run(channel.heartbeat());
    expect(await run(channel.end())).toBe(true);
    await expect(run(channel.heartbeat())).rejects.toThrow("has ended");
  });

  test.each([
    ["damaged", (record) => flipped(record, record.length - 1)],
    ["replayed", (_, { records }) => records.at(-2)],
  ])("ends when the drive gets a %s record", async (_, meddle) => {
    const { open, run, tap } = await tapped(via);
    const channel = await open();
    await run(channel.heartbeat());
    tap.secured = (record, next) => next(meddle(record, tap));
    await expect(run(channel.heartbeat())).rejects.toThrow("DecryptError");
    await expect(run(channel.heartbeat())).rejects.toThrow("has ended");
  });

  test("is refused by the drive for a record that overtakes another", async () => {
    const { open, run, tap } = await tapped(via);
    const channel = await open();
    const sequenceAt = via === "mctp" ? 4 : 8;
    tap.secured = (record, next) => next(flipped(record, sequenceAt));
    await expect(run(channel.heartbeat())).rejects.toThrow("DecryptError");
  });

  test.each([
    ["damaged", (reply) => flipped(reply, 16), "fails its authentication"],
    ["replayed", (_, earlier) => earlier, "0 came where 1 was due"],
  ])("refuses a %s reply, and resets the connection", async (_, meddle, message) => {
    const { open, run, tap } = await tapped(via);
    const channel = await open();
    let earlier = null;
    tap.secured = async (record, next) => {
      const reply = await next(record);
      if (earlier) return meddle(reply, earlier);
      earlier = reply;
      return reply;
    };
    await run(channel.heartbeat());
    await expect(run(channel.heartbeat())).rejects.toThrow(message);
    expect(await run(channel.end())).toBe(false);
    expect(tap.codes.at(-1)).toBe(Code.GET_VERSION);
  });

  test.each([
    ["has no secure channels", { secure: false }],
    ["has only SPDM 1.0", { versions: [Version.v10] }],
    ["has only ML-KEM, but not SPDM 1.4", { versions: [Version.v13], secure: { keyExchange: KeyExchange.mlKem768 } }],
  ])("is not replaced by the clear where the drive %s", async (_, spdm) => {
    const { clock, drive, trust } = await simulated({ spdm });
    const { verdict, evidence } = await clock.run(attestDrive(drive, { trust, via, secure: {} }));
    expect(verdict).toMatchObject({ verdict: "unknown", reasons: [{ code: "spdm-no-secure-channel" }] });
    expect(evidence).toBeUndefined();
  });
});

describe("the handshake", () => {
  const damaging = (code, at) => async (request, next) => {
    const reply = await next(request);
    return request[1] === code ? flipped(reply, at(reply)) : reply;
  };

  test.each([
    ["exchange data", false, damaging(Code.KEY_EXCHANGE, () => 50)],
    ["signature", true, damaging(Code.KEY_EXCHANGE, ({ length }) => length - 1)],
    ["verify data in KEY_EXCHANGE_RSP", false, damaging(Code.KEY_EXCHANGE, ({ length }) => length - 1)],
    ["verify data in FINISH_RSP", true, damaging(Code.FINISH, ({ length }) => length - 1)],
  ])("sends nothing in the channel after a change to the %s", async (_, handshakeInClear, meddle) => {
    const { attest, tap } = await tapped("mctp", { challenge: false });
    tap.clear = meddle;
    await expect(attest({ handshakeInClear })).rejects.toMatchObject(failsWith("spdm-handshake-failed"));
    expect(tap.records).toEqual([]);
    expect(tap.codes).not.toContain(Code.GET_MEASUREMENTS);
    expect(tap.codes.at(-1)).toBe(Code.GET_VERSION);
  });

  test("fails where the negotiation was changed on the way", async () => {
    const { attest, tap } = await tapped("mctp", { versions: [Version.v11], challenge: false });
    tap.clear = damaging(Code.GET_CAPABILITIES, () => 5);
    await expect(attest()).rejects.toMatchObject(failsWith("spdm-handshake-failed"));
  });

  test("takes big-endian sequence numbers only when told to, and only before secured messages 1.2", async () => {
    const old = await tapped("mctp", { secure: { sequenceOrder: "big-endian", securedVersions: [Version.v11] } });
    await expect(
      old.open().then(async (channel) => {
        await old.run(channel.heartbeat());
        await old.run(channel.heartbeat());
      }),
    ).rejects.toThrow("fails its authentication");
    expect(await old.attest({ sequenceOrder: "big-endian", handshakeInClear: true })).toMatchObject(AUTHENTIC);
    const channel = await old.open({ sequenceOrder: "big-endian" });
    await old.run(channel.heartbeat());
    expect(await old.run(channel.end())).toBe(true);

    const recent = await tapped("mctp");
    const usual = await recent.open({ sequenceOrder: "big-endian" });
    await recent.run(usual.heartbeat());
    expect(await recent.run(usual.end())).toBe(true);
  });

  test("an ECDHE secret keeps a leading zero", async () => {
    // About one P-521 secret in two starts with one.
    const { start, answer } = await KeyExchange.p521.load();
    const { offer } = start();
    let { secret } = answer(offer);
    while (secret.length === 66 && secret[0] !== 0) secret = answer(offer).secret;
    expect(secret).toHaveLength(66);
    expect(() => answer(new Uint8Array(132).fill(1))).toThrow("not valid for ECDHE-P521");
  });
});

describe("secure attestation", () => {
  test("keeps the nonce off the bus, and waits for a slow drive", async () => {
    const { attest, tap } = await tapped("mctp", { faults: [notReady({ on: Code.GET_MEASUREMENTS })] });
    const verdict = await attest();
    expect(verdict).toMatchObject(AUTHENTIC);
    expect(Buffer.from(concat(...tap.records)).includes(verdict.nonce)).toBe(false);
  });

  test("starts again after one damaged record", async () => {
    const { attest, tap } = await tapped("storage");
    tap.secured = (record, next) => next(tap.records.length === 2 ? flipped(record, 20) : record);
    expect(await attest()).toMatchObject(AUTHENTIC);
  });

  test("ends the channel when the measurements are refused", async () => {
    const seen = [];
    const watch = { layer: "message", respond: (request, next) => seen.push(request[1]) && next(request) };
    const faults = [watch, refusal(ErrorCode.Unspecified, { on: Code.GET_MEASUREMENTS })];
    await expect((await tapped("mctp", { faults })).attest()).rejects.toThrow("Unspecified");
    expect(seen.at(-1)).toBe(Code.END_SESSION);
  });

  test("does not make a counterfeit authentic", async () => {
    const { clock, drive, trust } = await simulated({ profile: "counterfeit" });
    expect((await clock.run(attestDrive(drive, { trust, secure: {} }))).verdict.verdict).toBe("untrusted");
  });

  test("is not offered unless it is asked for", async () => {
    const { clock, drive, trust } = await simulated();
    const [, capabilities, algorithms] = (await clock.run(attestDrive(drive, { trust }))).evidence.exchanges;
    expect(Buffer.from(capabilities.request).readUInt32LE(8) & 0xffff).toBe(0);
    expect(algorithms.request).toHaveLength(32);
  });
});

test("a requester's key loads as PEM or DER, and only beside its own chain", async () => {
  const [own, other] = [await newRequester(), await newRequester()];
  const chain = concat(...own.certificates);
  const pem = ({ key }) => Buffer.from(`\ufeff${key.export({ type: "pkcs8", format: "pem" })}`);
  for (const file of [pem(own), own.key.export({ type: "sec1", format: "der" })]) {
    const { key, certificates } = loadRequester(file, concat(...own.certificates.toReversed()));
    expect(key.equals(own.key)).toBe(true);
    expect(concat(...certificates)).toEqual(chain);
  }
  expect(() => loadRequester(pem(other), chain)).toThrow("is not the one that the leaf");
  expect(() => loadRequester(chain, chain)).toThrow("holds no private key");
  expect(() => loadRequester(pem(own), pem(own))).toThrow("holds no certificate");
});
