import fc from "fast-check";
import { decodeEvidence, encodeEvidence } from "../../src/attest/formats/document.ts";
import { readEvidence } from "../../src/attest/formats/read.ts";
import { judge } from "../../src/attest/judge.ts";
import { trustStoreOf } from "../../src/attest/trust-store.ts";
import { encodePacket } from "../../src/mctp/packet.ts";
import { encodeAdminRequest, encodeAdminResponse } from "../../src/mi/admin-message.ts";
import { securityReceive, securitySend } from "../../src/nvme/commands.ts";
import {
  encodeChunkGet,
  encodeChunkResponse,
  encodeChunkSend,
  encodeChunkSendAck,
} from "../../src/spdm/messages/chunk.ts";
import { SigningContext } from "../../src/spdm/signature.ts";
import { concat, fromHex, padTo } from "../../src/wire/bytes.ts";
import { InputError } from "../../src/wire/errors.ts";
import { pcapHeader, pcapRecord } from "../../src/wire/pcap.ts";
import { ca, issue, pem } from "./pki.ts";
import { chainOf, NONCE, Script } from "./script.ts";

const root = issue("root", undefined, { extensions: [ca()] });
const otherRoot = issue("root", undefined, { extensions: [ca()] });
const leaf = issue("drive", root);
const driveOf = (top, own) => ({ chain: chainOf([top, own]), key: own.keys.privateKey });
const drive = driveOf(root, leaf);
const sibling = driveOf(root, issue("sibling", root));
const counterfeit = driveOf(otherRoot, issue("drive", otherRoot));

const OLD = new Uint8Array(32).fill(2);
const options = { trust: trustStoreOf([root.der]), at: new Date("2027-01-01") };
const fresh = { ...options, nonce: { value: NONCE, chosenByJudge: true } };
const start = (version = 0x12, who = drive) => new Script(who, version).digests().certificate();
const good = () => start().challenge().signed({ 1: 0xaa });
const withChain = (chain) => start(0x12, { ...drive, chain }).signed({ 1: 1 });
const codes = (list) => list.map(({ code }) => code);

function edited(script, number, side, change) {
  const exchange = script.exchanges.at(number);
  exchange[side] = change(exchange[side]);
  return script;
}

describe("a drive is authentic", () => {
  test("with its measurements, algorithms and chain", () => {
    expect(judge(good(), fresh)).toMatchObject({
      verdict: "authentic",
      reasons: [],
      warnings: [],
      spdmVersion: "1.2",
      fresh: true,
      measurements: [{ index: 1, value: "aa", type: 0x81 }],
      algorithms: { signature: "ECDSA-P256", hash: "SHA-256" },
      chain: { slot: 0, certificates: [{ subject: "CN=drive" }], anchor: { subject: "CN=root" } },
    });
  });

  test("but not fresh where the judge did not choose the nonce", () => {
    for (const nonce of [undefined, { value: NONCE, chosenByJudge: false }]) {
      expect(judge(good(), { ...options, nonce })).toMatchObject({ verdict: "authentic", fresh: false });
    }
  });

  test.each([
    ["with zero padding", () => edited(good(), -1, "response", (bytes) => padTo(bytes, 512)), []],
    [
      "with a known chain beside the exchanges",
      () => ({ ...new Script(drive).signed({ 1: 1 }), chain: drive.chain }),
      [],
    ],
    [
      "with a chain in portions",
      () => new Script(drive).certificate({ size: 9 }).certificate({ offset: 9 }).signed({ 1: 1 }),
      [],
    ],
    ["after an abandoned start", () => new Script(drive).certificate({ size: 9 }).followedBy(good()), []],
    [
      "with a summary that fits",
      () =>
        start()
          .challenge({ sums: { 1: 1 } })
          .signed({ 1: 1 }),
      [],
    ],
    ["without its root", () => withChain(chainOf([leaf], root)), []],
    ["without its root, and naming another issue", () => withChain(chainOf([leaf], otherRoot)), ["root-hash"]],
    [
      "with a reversed signature at 1.1",
      () => start(0x11).signed({ 1: 1 }, { swapped: true }),
      ["little-endian-signature"],
    ],
    [
      "without what an error cut off",
      () => start().unsigned({ 2: 2 }).absent(3).signed({ 1: 1 }),
      ["unsigned-measurement"],
    ],
    [
      "without values that await an update",
      () => start(0x13).unsigned({ 2: 2 }, { pending: true }).signed({ 1: 1 }),
      [],
    ],
  ])("%s", (_, evidence, warnings) => {
    const verdict = judge(evidence(), fresh);
    expect(verdict).toMatchObject({ verdict: "authentic", measurements: [{ index: 1 }] });
    expect(codes(verdict.warnings)).toEqual(warnings);
  });

  test("at the version that it signed, whatever negotiation is appended", () => {
    const evidence = start(0x11).signed({ 1: 1 }).followedBy(new Script(drive, 0x14));
    expect(judge(evidence, options)).toMatchObject({ verdict: "authentic", spdmVersion: "1.1" });
  });
});

describe("a drive is untrusted, with no measurements,", () => {
  const secondSlot = { slot: 1, key: sibling.key };
  const context = new Uint8Array(8).fill(7);
  const MALFORMED = "malformed-evidence";

  test.each([
    ["when it shows another's chain", "bad-signature", () => start().signed({ 1: 1 }, { key: sibling.key })],
    ["when only its challenge is badly signed", "bad-signature", () => start().challenge(counterfeit).signed({ 1: 1 })],
    [
      "when a good signature follows a bad one",
      "bad-signature",
      () => start().signed({ 1: 1 }, { key: sibling.key }).signed({ 1: 1 }),
    ],
    [
      "when a signature had another purpose",
      "bad-signature",
      () => start().signed({ 1: 1 }, { purpose: SigningContext.challenge }),
    ],
    ["when a signature is reversed at 1.2", "bad-signature", () => start().signed({ 1: 1 }, { swapped: true })],
    ["when a signature is zeros", "bad-signature", () => edited(good(), -1, "response", (bytes) => bytes.fill(0, -64))],
    [
      "when the negotiation was altered",
      "bad-signature",
      () => edited(start().signed({ 1: 1 }), 1, "response", (bytes) => bytes.fill(9, 5, 6)),
    ],
    [
      "when two genuine keys signed",
      "several-keys",
      () =>
        start()
          .certificate({ ...sibling, slot: 1 })
          .signed({ 1: 1 })
          .signed({ 2: 2 }, secondSlot),
    ],
    [
      "when a genuine drive answers only the challenge",
      "several-keys",
      () =>
        start()
          .certificate({ ...counterfeit, slot: 1 })
          .challenge()
          .signed({ 1: 1 }, { slot: 1, key: counterfeit.key }),
    ],
    [
      "when two drives' conversations are joined",
      "bad-signature",
      () => good().followedBy(start(0x12, sibling).signed({ 2: 2 })),
    ],
    ["when signatures differ in version", "mixed-negotiations", () => good().followedBy(start(0x11).signed({ 2: 2 }))],
    ["when no chain is shown", "no-chain", () => new Script(drive).signed({ 1: 1 })],
    [
      "when the chain has a gap",
      "no-chain",
      () => new Script(drive).certificate({ size: 9 }).certificate({ offset: 10 }).signed({ 1: 1 }),
    ],
    ["when an index has two signed values", "measurement-conflict", () => start().signed({ 1: 1 }).signed({ 1: 2 })],
    [
      "when an index has two values under one signature",
      "measurement-conflict",
      () => start().unsigned({ 1: 1 }).signed({ 1: 2 }),
    ],
    ["when a measurement follows the last signature", "unsigned-measurement", () => good().unsigned({ 2: 2 })],
    [
      "when one follows on a new connection",
      "unsigned-measurement",
      () => good().followedBy(start().unsigned({ 2: 2 })),
    ],
    ["when its reply is an old one", "nonce-mismatch", () => start().challenge().signed({ 1: 1 }, { nonce: OLD })],
    [
      "when an old reply is spliced beside a new one",
      "nonce-mismatch",
      () => start().signed({ 1: 1 }, { nonce: OLD }).signed({ 2: 2 }),
    ],
    [
      "when only a count is new",
      "nonce-mismatch",
      () => start().signed({ 1: 1 }, { nonce: OLD }).signed({}, { operation: 0 }),
    ],
    [
      "when the summary is of other values",
      "measurement-summary",
      () =>
        start()
          .challenge({ sums: { 1: 2 } })
          .signed({ 1: 1 }),
    ],
    [
      "when padding is not zero",
      MALFORMED,
      () => edited(good(), -1, "response", (bytes) => concat(bytes, Uint8Array.of(1))),
    ],
    [
      "when a signed reply is relabelled as an error",
      MALFORMED,
      () => edited(good().signed({ 2: 2 }), -1, "response", (bytes) => bytes.fill(0x7f, 1, 2)),
    ],
    ["when it answers for another slot", MALFORMED, () => start().signed({ 1: 1 }, { answer: { slot: 1 } })],
    [
      "when its challenge is for another slot",
      MALFORMED,
      () =>
        start()
          .challenge({ answer: { slot: 1 } })
          .signed({ 1: 1 }),
    ],
    ["when it answers for another index", MALFORMED, () => start().signed({ 1: 1 }, { operation: 2 })],
    ["when it does not echo the context", MALFORMED, () => start(0x13).signed({ 1: 1 }, { context })],
    [
      "when it uses a version that it did not offer",
      MALFORMED,
      () => new Script(drive, 0x11, { offered: 0x12 }).certificate().signed({ 1: 1 }),
    ],
    [
      "when it picks a hash that was not offered",
      MALFORMED,
      () => new Script(drive, 0x12, { offer: { baseHash: 2 } }).certificate().signed({ 1: 1 }),
    ],
    [
      "when the version changes midway",
      MALFORMED,
      () => start().followedBy({ exchanges: start(0x11).signed({ 1: 1 }).exchanges.slice(-1) }),
    ],
    [
      "when the negotiation is missing",
      MALFORMED,
      () => ({
        exchanges: good().exchanges.slice(-1),
        chain: drive.chain,
        algorithms: { signature: "ECDSA-P256", hash: "SHA-256" },
      }),
    ],
  ])("%s", (_, code, evidence) => {
    const verdict = judge(evidence(), fresh);
    expect(codes(verdict.reasons)).toContain(code);
    expect(verdict).toMatchObject({ verdict: "untrusted", measurements: [], fresh: false });
  });
});

describe("a drive whose signatures hold is untrusted", () => {
  const multiKey = () => new Script(drive, 0x13, { flags: 0x400_0016, multiKey: true });

  test.each([
    ["under a root of its own", "no-trust-anchor", () => start(0x12, counterfeit).challenge().signed({ 1: 1 })],
    ["with a wrong root hash", "root-hash", () => withChain(chainOf([root, leaf], otherRoot))],
    [
      "when DIGESTS lists another chain",
      "chain-digest",
      () => new Script(drive).digests(sibling.chain).certificate().signed({ 1: 1 }),
    ],
    [
      "when its challenge names another chain",
      "chain-digest",
      () => start().challenge({ chain: sibling.chain }).signed({ 1: 1 }),
    ],
    ["when a slot gives two chains", "chain-changed", () => start().certificate(sibling).signed({ 1: 1 })],
    ["when the chain given beside it is another's", "several-keys", () => ({ ...good(), chain: sibling.chain })],
    [
      "when its key is not for measurements",
      "key-usage",
      () => multiKey().digests(drive.chain, { usage: 2 }).certificate().signed({ 1: 1 }),
    ],
  ])("%s", (_, code, evidence) => {
    expect(judge(evidence(), fresh)).toMatchObject({ verdict: "untrusted", reasons: [{ code }] });
  });
});

describe("a drive is unknown", () => {
  test.each([
    ["with no exchanges", () => ({ exchanges: [] })],
    ["with only a challenge", () => start().challenge()],
    ["with only unsigned measurements", () => start().challenge().unsigned({ 1: 1 })],
    [
      "when it cannot sign",
      () => new Script(drive, 0x12, { flags: 0x0e }).certificate().unsigned({ 1: 1 }, { nonce: NONCE }),
    ],
    ["with only a signed count", () => start().signed({}, { operation: 0 })],
    ["with only values that await an update", () => start(0x13).signed({ 1: 1 }, { pending: true })],
    [
      "when its measurements changed midway",
      () =>
        start()
          .unsigned({ 1: 1 })
          .signed({ 2: 2 }, { answer: { contentChange: 1 } }),
    ],
  ])("%s", (_, evidence) => {
    const verdict = judge(evidence(), fresh);
    expect(verdict).toMatchObject({ verdict: "unknown", measurements: [], fresh: false });
    expect(codes(verdict.reasons)).not.toContain("internal-error");
  });
});

test("no damage to a conversation trips the judge or changes what it passes", () => {
  const { exchanges } = good();
  const damage = fc.tuple(
    fc.nat(exchanges.length - 1),
    fc.constantFrom("request", "response"),
    fc.nat(60),
    fc.uint8Array(),
  );
  const property = fc.property(damage, ([number, side, cut, tail]) => {
    const script = { exchanges: exchanges.map((exchange) => ({ ...exchange })) };
    const verdict = judge(
      edited(script, number, side, (bytes) => concat(bytes.subarray(0, cut), tail)),
      options,
    );
    expect(codes(verdict.reasons)).not.toContain("internal-error");
    if (verdict.verdict === "authentic")
      expect(verdict.measurements).toEqual([{ index: 1, value: "aa", type: 0x81, measures: "firmware" }]);
  });
  fc.assert(property, { seed: 1, numRuns: 300 });
});

describe("an evidence file", () => {
  const json = (value) => Buffer.from(JSON.stringify(value));
  const read = (bytes, chain = undefined) => readEvidence(bytes, { name: "file", chain });
  const document = encodeEvidence(good());
  const redfish = { SignedMeasurements: "AA==", SigningAlgorithm: "x", HashingAlgorithm: "y" };

  function capture(messages, eid = 9) {
    const route = {
      version: 1,
      start: true,
      end: true,
      sequence: 0,
      tag: 0,
      tagOwner: false,
      source: 8,
      destination: eid,
    };
    return concat(pcapHeader(291), ...messages.map((payload) => pcapRecord(0, encodePacket({ ...route, payload }))));
  }
  const type5 = (messages) => messages.map((message) => concat(Uint8Array.of(5), message));
  const messagesOf = (exchanges) => exchanges.flatMap(({ request, response }) => [request, response]);

  test("of our own keeps all that it holds", () => {
    const identity = { serial: "S1", model: "M", firmware: "1.10" };
    const evidence = { exchanges: good().exchanges, chain: drive.chain, identity };
    expect(decodeEvidence(JSON.parse(JSON.stringify(encodeEvidence(evidence))))).toEqual(evidence);
  });

  test("takes its chain from a PEM file, with or without the root", () => {
    const file = json(encodeEvidence(new Script(drive).signed({ 1: 1 })));
    for (const chain of [pem(leaf), pem(leaf) + pem(root), pem(root) + pem(leaf)]) {
      expect(judge(read(file, Buffer.from(chain)), options)).toMatchObject({ verdict: "authentic", warnings: [] });
    }
  });

  test.each([
    ["is empty", () => read(new Uint8Array()), /not evidence: it is empty/],
    ["has text before its JSON", () => read(Buffer.from("HTTP/1.1 200 OK\r\n\r\n{}")), /does not start with the "{"/],
    ["is in a code page", () => read(Buffer.from('{"model": "é"}', "latin1")), /not valid UTF-8 text/],
    ["has a comma too many", () => read(Buffer.from('{\r\n"a": 1,\r\n}')), /not valid JSON at line 3/],
    ...["10840000", "12E1:0000"].map((request) => [
      `has the message ${request} in hex`,
      () => read(json({ ...document, exchanges: [{ request, response: "EAQAAA==" }] })),
      /exchanges\[0\].request is hexadecimal/,
    ]),
    ["is other JSON", () => read(json({ verdict: "trusted" })), /not evidence: its JSON has neither/],
    ["is cut short", () => read(json(document).subarray(0, 99)), /not valid JSON/],
    ["is of a newer version", () => read(json({ ...document, version: 2 })), /format version 2/],
    ["has a bad message", () => read(json({ ...document, exchanges: [{ request: "!" }] })), /request is not base64/],
    ["is endless", () => read(json({ ...document, exchanges: Array(9000).fill(0) })), /more than 8192/],
    ["is Redfish without a chain", () => read(json(redfish)), /holds no certificates/],
    ["has an empty chain file", () => read(json(redfish), Buffer.from("nothing")), /holds no certificate/],
    ["captures a response to nothing", () => read(capture(type5([fromHex("127f0100")]))), /answers no request/],
    [
      "captures two drives",
      () => read(concat(...[9, 10].map((eid, at) => capture(type5([fromHex("10840000")]), eid).subarray(24 * at)))),
      /also between/,
    ],
  ])("is refused when it %s", (_, run, message) => {
    expect(run).toThrow(InputError);
    expect(run).toThrow(message);
  });

  test("may capture a lost reply, a wait and chunks both ways", () => {
    const { exchanges } = good();
    const { request, response } = exchanges.at(-1);
    const halves = (whole) =>
      [whole.subarray(0, 20), whole.subarray(20)].map((data, sequence) => ({
        handle: 3,
        sequence,
        last: sequence === 1,
        totalSize: whole.length,
        data,
      }));
    const messages = [
      exchanges[0].request,
      ...messagesOf(exchanges.slice(0, -1)),
      ...halves(request).flatMap((chunk) => [
        encodeChunkSend(0x12, chunk),
        encodeChunkSendAck(0x12, { ...chunk, response: fromHex(chunk.last ? "127f4200 01e00702" : "") }),
      ]),
      ...["12ffe007", "127f4200 01e00702", "12ffe007", "127f0f00 03"].map(fromHex),
      ...halves(response).flatMap((chunk) => [encodeChunkGet(0x12, chunk), encodeChunkResponse(0x12, chunk)]),
    ];
    expect(read(capture(type5(messages))).exchanges).toEqual(exchanges);
    expect(() => read(capture(type5(messages.toSpliced(-4, 2))))).toThrow(/out of order/);
  });

  test("may capture Security Send and Receive in NVMe-MI", () => {
    const command = (sent, data = undefined) => [encodeAdminRequest(0, sent), encodeAdminResponse({ data })];
    const messages = good().exchanges.flatMap(({ request, response }) => [
      ...command(securitySend({ secp: 0xe8, spsp: 0x14, data: request })),
      ...command(securityReceive({ secp: 0xe8, spsp: 0x08, length: 12 }), fromHex("0c000010 01000000 40000000")),
      ...command(securityReceive({ secp: 0xe8, spsp: 0x14, length: 1024 }), padTo(response, 1024)),
    ]);
    expect(judge(read(capture(messages)), fresh)).toEqual(judge(good(), fresh));
  });
});
