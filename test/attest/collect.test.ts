import { collectEvidence } from "../../src/attest/collect.ts";
import { decodePcap } from "../../src/attest/formats/pcap.ts";
import { judge } from "../../src/attest/judge.ts";
import { trustStoreOf } from "../../src/attest/trust-store.ts";
import { encodePacket } from "../../src/mctp/packet.ts";
import { NvmeStatusError, Status } from "../../src/nvme/status.ts";
import { badPortion, badSignature, busy, lostReply, notReady, padding, refusal } from "../../src/sim/spdm/faults.ts";
import { createSimSpdm, defaultSimVendor } from "../../src/sim/spdm/index.ts";
import { mctpBinding } from "../../src/spdm/bindings/mctp.ts";
import { openStorageBinding } from "../../src/spdm/bindings/storage.ts";
import { ErrorCode } from "../../src/spdm/messages/error.ts";
import { Code, VERSIONS, Version } from "../../src/spdm/messages/header.ts";
import { concat, fromHex, toHex } from "../../src/wire/bytes.ts";
import { TransportError } from "../../src/wire/errors.ts";
import { pcapHeader, pcapRecord } from "../../src/wire/pcap.ts";
import { signaturesIn } from "../spdm/replay.ts";
import { FakeClock } from "../support/fake-clock.ts";

const nonce = new Uint8Array(32).fill(7);
const SECURITY_SEND = 0x81;
const newDrive = (options) =>
  createSimSpdm({ serial: "S1", model: "M1", firmware: "1.0", kind: "genuine", ...options });

/** Collects over MCTP. `sent` gathers the codes of the requests. */
async function collect(driveOptions = {}, options = {}) {
  const { sent = [], clock = new FakeClock() } = options;
  const drive = await newDrive(driveOptions);
  const request = async (message, read) => {
    sent.push(message[2]);
    const reply = await drive.mctp(message);
    return read({ next: async () => reply ?? Promise.reject(new TransportError("timeout", "no reply")) });
  };
  return clock.run(collectEvidence(mctpBinding({ label: "drive", request }), { nonce, clock, ...options }));
}

/** An admin channel to the drive. `intercept` may answer a command first. */
function channelTo(drive, commands = [], intercept = () => undefined) {
  return {
    label: "drive",
    maxTransfer: 4096,
    async submit(command) {
      commands.push(command);
      const [secp, spsp] = [command.cdw10 >>> 24, (command.cdw10 >>> 8) & 0xffff];
      const { status = 0, data } =
        intercept(secp, spsp, command) ??
        (command.opcode === SECURITY_SEND
          ? { status: await drive.securitySend(secp, spsp, command.data) }
          : await drive.securityReceive(secp, spsp, command.length));
      if (status !== 0) throw new NvmeStatusError("drive", command, status);
      return { result: 0n, data };
    },
  };
}

/** Changes the responses of one kind as they cross the binding. */
const editing = (code, edit) => ({
  layer: "transfer",
  respond(request, next) {
    const response = Uint8Array.from(next(request));
    return response[1] === code ? (edit(response) ?? response) : response;
  },
});
const patch = (code, offset, hex) => editing(code, (response) => response.set(fromHex(hex), offset));
const answering = (code, hex) => ({
  layer: "transfer",
  respond: (request, next) => (request[1] === code ? fromHex(hex) : next(request)),
});

function expectSigned({ exchanges }, indices = [1, 2, 3, 4]) {
  const signatures = signaturesIn(exchanges);
  const overNonce = signatures.filter((each) => each.nonce && toHex(each.nonce) === toHex(nonce));
  expect(signatures.filter(({ holds }) => !holds)).toEqual([]);
  expect(overNonce.flatMap((each) => each.indices)).toEqual(indices);
}

const codesOf = ({ exchanges }) => exchanges.map(({ request }) => request[1]);
const tries = (sent) => sent.filter((code) => code === Code.GET_VERSION).length;

async function verdictOn(evidence) {
  const trust = trustStoreOf([(await defaultSimVendor()).rootDer]);
  return judge(evidence, { trust, at: new Date(), nonce: { value: nonce, chosenByJudge: true } });
}

describe("a drive that behaves", () => {
  test.each(VERSIONS)("signs its measurements at version byte %i, in seven exchanges", async (version) => {
    const evidence = await collect({ versions: VERSIONS.filter((each) => each <= version), portionSize: 4096 });
    expectSigned(evidence);
    expect(toHex(Uint8Array.from(codesOf(evidence)))).toBe("84e1e3818283e0");
    expect(evidence.exchanges[6].request[0]).toBe(version);
  });

  test.each([Version.v12, Version.v13, Version.v14])("takes and gives chunks at version byte %i", async (version) => {
    const sent = [];
    const evidence = await collect({ versions: [version], dataTransferSize: 42 }, { sent });
    expectSigned(evidence);
    expect([sent.includes(Code.CHUNK_GET), sent.includes(Code.CHUNK_SEND)]).toEqual([true, version > Version.v12]);
    expect(codesOf(evidence).filter((code) => code === Code.CHUNK_GET || code === Code.CHUNK_SEND)).toEqual([]);
  });

  test("is not challenged when it lacks the capability", async () => {
    const evidence = await collect({ challenge: false });
    expectSigned(evidence);
    expect(codesOf(evidence)).not.toContain(Code.CHALLENGE);
  });

  test("signs with its lowest slot, or with the one asked for", async () => {
    const slotOf = ({ exchanges }) => exchanges.at(-1).request[36];
    expect(slotOf(await collect({ slots: [2, 5] }))).toBe(2);
    expect(slotOf(await collect({ slots: [2, 5] }, { slot: 5 }))).toBe(5);
  });

  test.each([Version.v10, Version.v14])(
    "has sparse indices found, then signed, at version byte %i",
    async (version) => {
      const indices = [1, 2, 9, 254];
      expectSigned(await collect({ versions: [version], allMeasurements: false, indices }), indices);
    },
  );
});

describe("detours", () => {
  test.each([
    ["never gives", () => ({ allMeasurements: false })],
    ["once refuses", () => ({ faults: [refusal(ErrorCode.Unspecified, { on: Code.GET_MEASUREMENTS, times: 1 })] })],
  ])("a drive that %s all measurements at once still signs that it has no others", async (_, drive) => {
    expect(await verdictOn(await collect(drive()))).toMatchObject({ verdict: "authentic", complete: true });
  });

  test("a count that is lowered on the bus hides no measurement", async () => {
    let seen = 0;
    const lowerOnce = editing(Code.MEASUREMENTS, (response) => {
      if (seen++ === 0) response[2] = 3;
    });
    expectSigned(await collect({ allMeasurements: false, faults: [lowerOnce] }));
  });

  test("padding, Busy and ResponseNotReady leave no trace in the evidence", async () => {
    const sent = [];
    const faults = [padding(3, 0xee), busy({ times: 3 }), notReady({ polls: 2 })];
    const evidence = await collect({ faults }, { sent });
    expectSigned(evidence);
    expect(sent).toContain(Code.RESPOND_IF_READY);
    expect(evidence.exchanges.filter(({ response }) => response[1] === Code.ERROR)).toEqual([]);
  });

  test("Busy in the middle of a pass does not spoil its signature", async () => {
    // One request for all, the count and four probes come first.
    const faults = [busy({ on: Code.GET_MEASUREMENTS, after: 8, times: 2 })];
    const evidence = await collect({ allMeasurements: false, faults });
    expectSigned(evidence);
    expect(signaturesIn(evidence.exchanges).map(({ indices }) => indices)).toEqual([undefined, [], [1], [2], [3], [4]]);
    expect(await verdictOn(evidence)).toMatchObject({ verdict: "authentic", complete: true });
  });

  test.each([
    ["busy", () => busy({ on: Code.CHALLENGE })],
    ["not ready", () => notReady({ polls: Number.POSITIVE_INFINITY })],
    ["asking for 36 minutes", () => notReady({ exponent: 31 })],
  ])("a drive that is always %s gets no more than the timeout", async (_, fault) => {
    const clock = new FakeClock();
    await expect(collect({ faults: [fault()] }, { clock, timeoutMs: 300 })).rejects.toMatchObject({
      code: "spdm-busy",
    });
    expect(clock.monotonic()).toBeLessThanOrEqual(300);
  });

  test.each([
    ["a lost reply", () => lostReply({ on: Code.GET_MEASUREMENTS, times: 2 })],
    ["RequestResynch", () => refusal(ErrorCode.RequestResynch, { on: Code.GET_MEASUREMENTS, times: 2 })],
    ["a reset", () => refusal(ErrorCode.UnexpectedRequest, { on: Code.CHALLENGE, times: 2 })],
    ["a damaged chain", () => badPortion("corrupt", { times: 2 })],
  ])("%s starts the conversation again", async (_, fault) => {
    const sent = [];
    const evidence = await collect({ portionSize: 4096, faults: [fault()] }, { sent });
    expectSigned(evidence);
    expect([tries(sent), tries(codesOf(evidence))]).toEqual([3, 1]);
  });

  test.each([
    [0, 5001],
    [22, 9195],
    [31, 60_000],
  ])("CTExponent %i gives a reply %i ms", async (ctExponent, expected) => {
    const drive = await newDrive({ ctExponent });
    const waits = [];
    async function exchange(request, { timeoutMs }) {
      waits.push(timeoutMs);
      return (await drive.mctp(concat(Uint8Array.of(5), request))).subarray(1);
    }
    const binding = { label: "drive", kind: "mctp", maxMessageLength: 4096, exchange };
    await collectEvidence(binding, { nonce, clock: new FakeClock() });
    expect(waits.at(-1)).toBe(expected);
  });

  test("the third lost reply ends it", async () => {
    const sent = [];
    await expect(collect({ faults: [lostReply({ on: Code.CHALLENGE })] }, { sent })).rejects.toMatchObject({
      code: "timeout",
    });
    expect(tries(sent)).toBe(3);
  });

  test("bad signatures, and a chain that is always wrong, are evidence too", async () => {
    const { exchanges } = await collect({ faults: [badSignature()] });
    expect(signaturesIn(exchanges).map(({ holds }) => holds)).toEqual([false, false]);
    expect(codesOf(await collect({ faults: [badPortion("corrupt")] })).at(-1)).toBe(Code.GET_MEASUREMENTS);
  });
});

describe("one wrong bit on the bus is no accusation", () => {
  const flipOnce = (code, offset, skip = 0) => {
    let seen = 0;
    return editing(code, (response) => {
      if (seen++ === skip) response[offset] ^= 1;
    });
  };

  test.each([
    ["CAPABILITIES", () => ({ faults: [flipOnce(Code.CAPABILITIES, 5)] })],
    ["CHALLENGE_AUTH", () => ({ faults: [flipOnce(Code.CHALLENGE_AUTH, 60)] })],
    ["MEASUREMENTS", () => ({ faults: [flipOnce(Code.MEASUREMENTS, 20)] })],
    ["a probe for an index", () => ({ allMeasurements: false, faults: [flipOnce(Code.MEASUREMENTS, 20, 1)] })],
    ["the second DIGESTS", () => ({ allMeasurements: false, faults: [flipOnce(Code.DIGESTS, 9, 1)] })],
  ])("in %s", async (_, drive) => {
    const sent = [];
    expect((await verdictOn(await collect(drive(), { sent }))).verdict).toBe("authentic");
    expect(tries(sent)).toBe(2);
  });

  test("even on the last try", async () => {
    const faults = [lostReply({ on: Code.GET_DIGESTS, times: 2 }), badPortion("corrupt", { times: 1 })];
    await expect(collect({ faults })).rejects.toMatchObject({ code: "malformed", exitStatus: 3 });
  });

  test("but a signature that is wrong every time is untrusted", async () => {
    expect((await verdictOn(await collect({ faults: [badSignature()] }))).verdict).toBe("untrusted");
  });

  test("and a counterfeit is asked only once", async () => {
    const sent = [];
    expect((await verdictOn(await collect({ kind: "counterfeit" }, { sent }))).verdict).toBe("untrusted");
    expect(tries(sent)).toBe(1);
  });
});

test("a refused request leaves the challenge's transcript as it was", async () => {
  const { exchanges } = await collect({ versions: [Version.v12] });
  const refused = { request: fromHex("12e00009"), response: fromHex("127f0100") };
  expect((await verdictOn({ exchanges: exchanges.toSpliced(-2, 0, refused) })).verdict).toBe("authentic");
});

describe("a drive that cannot be attested", () => {
  test.each([
    ["only SPDM 2.0", { faults: [answering(Code.GET_VERSION, "1004000000010020")] }, "spdm-no-common-version"],
    ["no measurements", { measurements: "none" }, "spdm-no-signed-measurements"],
    ["unsigned measurements", { measurements: "unsigned" }, "spdm-no-signed-measurements"],
    ["no provisioned slot", { faults: [answering(Code.GET_DIGESTS, "14010100")] }, "spdm-no-certificate"],
    ["only slot 1 at 1.0", { versions: [Version.v10], slots: [1] }, "spdm-no-certificate"],
    ["no signature algorithm", { faults: [patch(Code.ALGORITHMS, 12, "00000000")] }, "spdm-no-common-algorithm"],
    ["two signature algorithms", { faults: [patch(Code.ALGORITHMS, 12, "90000000")] }, "spdm-bad-selection"],
    ["a hash that was not offered", { faults: [patch(Code.ALGORITHMS, 16, "40000000")] }, "spdm-bad-selection"],
    ["ML-DSA beside ECDSA", { faults: [patch(Code.ALGORITHMS, 20, "01000000")] }, "spdm-bad-selection"],
    ["an error for CHALLENGE", { faults: [refusal(ErrorCode.Unspecified, { on: Code.CHALLENGE })] }, "spdm-error"],
  ])("with %s gets a code of its own, at the first try", async (_, drive, code) => {
    const sent = [];
    await expect(collect(drive, { sent })).rejects.toMatchObject({ code, exitStatus: 3 });
    expect(tries(sent)).toBe(1);
  });

  test.each([
    [/cut short/, answering(Code.GET_VERSION, "10")],
    [/not allowed here/, answering(Code.GET_VERSION, "107f4200 0a840102")],
    [/CTExponent 32/, patch(Code.CAPABILITIES, 5, "20")],
    [/impossible sizes/, patch(Code.CAPABILITIES, 12, "29000000")],
    [/is of SPDM 1.1, not 1.4/, patch(Code.CAPABILITIES, 0, "11")],
    [/gives its length as 255/, patch(Code.ALGORITHMS, 4, "ff00")],
    [/expected DIGESTS, but got VERSION/, answering(Code.GET_DIGESTS, "1004000000010014")],
    [/is about CHALLENGE/, answering(Code.GET_DIGESTS, "147f4200 0a830102")],
    [/exponent 32/, notReady({ exponent: 32 })],
    [/multiplier 1\)/, notReady({ multiplier: 1 })],
    [/portion has 0 bytes/, badPortion("empty")],
    [/portion has 4089 bytes/, badPortion("oversized")],
    [/length changed/, badPortion("growing")],
    [/chain of \d+ bytes is over the limit/, patch(Code.CERTIFICATE, 6, "ffff")],
    [/of slot 3, not 0/, patch(Code.CERTIFICATE, 2, "03")],
    [/another request's context/, patch(Code.CHALLENGE_AUTH, 86, "0000000000000000")],
    [/measurement record/, patch(Code.MEASUREMENTS, 4, "09")],
  ])("a reply is refused with %s", async (message, fault) => {
    const failure = await collect({ faults: [fault] }).catch((error) => error);
    expect(failure).toMatchObject({ code: "malformed", message: expect.stringMatching(message) });
    expect(failure.message).toMatch(/^drive: bad reply to [A-Z_]+: /);
  });

  test.each([
    [/but got chunk 7/, patch(Code.CHUNK_RESPONSE, 4, "07")],
    [/does not fit/, patch(Code.CHUNK_RESPONSE, 8, "00000000")],
    [/does not fit/, patch(Code.CHUNK_RESPONSE, 2, "01")],
    [/does not fit/, patch(Code.CHUNK_RESPONSE, 12, "01000000")],
    [/over the limit/, patch(Code.CHUNK_RESPONSE, 12, "ffffffff")],
    [/but got chunk 7/, patch(Code.CHUNK_SEND_ACK, 4, "07")],
  ])("a chunk is refused with %s", async (message, fault) => {
    await expect(collect({ dataTransferSize: 42, faults: [fault] })).rejects.toThrow(message);
  });

  test("a nonce of the wrong size is the caller's mistake", async () => {
    await expect(collect({}, { nonce: new Uint8Array(8) })).rejects.toMatchObject({ code: "bad-nonce", exitStatus: 2 });
  });
});

describe("Security Send and Receive", () => {
  const clock = new FakeClock();
  async function collectOver(driveOptions, intercept) {
    const commands = [];
    const binding = await openStorageBinding(channelTo(await newDrive(driveOptions), commands, intercept), { clock });
    const evidence = binding && (await clock.run(collectEvidence(binding, { nonce, clock })));
    return { commands, evidence };
  }
  const isPendingInfo = (secp, spsp) => secp === 0xe8 && spsp === 0x08;

  test("the protocol and operation are where DSP0286 puts them", async () => {
    const { commands } = await collectOver();
    expect(commands.slice(0, 5).map(({ opcode, cdw10, cdw11 }) => [opcode, cdw10, cdw11])).toEqual([
      [0x82, 0x00000000, 32],
      [0x82, 0xe8000400, 32],
      [0x81, 0xe8001400, 4],
      [0x82, 0xe8000800, 32],
      [0x82, 0xe8001400, 32],
    ]);
  });

  test("with Pending Info, little more is received than the responses hold", async () => {
    const { commands, evidence } = await collectOver();
    expectSigned(evidence);
    const sum = (lengths) => lengths.reduce((total, length) => total + length, 0);
    const received = sum(commands.filter(({ cdw10 }) => cdw10 === 0xe8001400).map(({ length }) => length ?? 0));
    expect(received - sum(evidence.exchanges.map(({ response }) => response.length))).toBeLessThan(110);
  });

  test.each([
    ["is not offered", { pendingInfo: false }, undefined],
    ["is not offered, in chunks", { pendingInfo: false, dataTransferSize: 42 }, undefined],
    ["is refused", {}, (...target) => (isPendingInfo(...target) ? { status: Status.invalidField } : undefined)],
    ["is not valid", {}, (...target) => (isPendingInfo(...target) ? { data: new Uint8Array(32) } : undefined)],
  ])("no reply is cut short where Pending Info %s", async (_, drive, intercept) => {
    const { commands, evidence } = await collectOver(drive, intercept);
    expectSigned(evidence);
    expect(commands.filter(({ data }) => data?.[1] === Code.GET_VERSION)).toHaveLength(1);
    expect(commands.filter(({ length }) => length !== undefined && (length < 32 || length % 4 !== 0))).toEqual([]);
  });

  test.each([
    ["in its record", { versions: [Version.v11], rawSize: 2000 }],
    ["in its signature", { versions: [Version.v10], rawSize: 1320 }],
    ["without Pending Info", { versions: [Version.v11], rawSize: 2000, pendingInfo: false }],
    ["and refused by the drive", { chunking: false, rawSize: 2000 }],
  ])("a reply with all measurements that is too long, %s, gives way to one index at a time", async (_, drive) => {
    const frames = [];
    const capture = (message) => {
      const packet = { source: 8, destination: 9, start: true, end: true, sequence: 0, tagOwner: true, tag: 0 };
      frames.push(pcapRecord(0, encodePacket({ ...packet, payload: concat(Uint8Array.of(5), message) })));
    };
    const tap = {
      layer: "transfer",
      respond(request, next) {
        const response = next(request);
        capture(request);
        capture(response.subarray(0, 4096));
        return response;
      },
    };
    const { evidence } = await collectOver({ ...drive, faults: [tap] });
    expectSigned(evidence);
    expect((await verdictOn(evidence)).verdict).toBe("authentic");
    expect((await verdictOn(decodePcap(concat(pcapHeader(291), ...frames)))).verdict).toBe("authentic");
  });

  test("a reply that is gone when it is fetched starts the conversation again", async () => {
    expectSigned((await collectOver({ faults: [lostReply({ on: Code.CHALLENGE, times: 2 })] })).evidence);
  });

  test("a protocol list that is longer than the first read is read whole", async () => {
    const list = fromHex(`000000000000 0020 ${"01".repeat(31)} e8`);
    const { evidence } = await collectOver({}, (secp, _, { length }) =>
      secp === 0 ? { data: list.subarray(0, length) } : undefined,
    );
    expectSigned(evidence);
  });

  test.each([
    ["no security commands", () => ({ status: Status.invalidOpcode })],
    ["only TCG's protocols", () => ({ data: fromHex(`000000000000 0003 000102 e8 ${"00".repeat(20)}`) })],
    [
      "no Message operation",
      (secp) => (secp ? { data: fromHex(`20000010 00000000 06 ${"00".repeat(23)}`) } : undefined),
    ],
  ])("a drive with %s has no binding", async (_, intercept) => {
    expect((await collectOver({}, intercept)).evidence).toBeUndefined();
  });

  test("another error status is not taken for a lack of SPDM", async () => {
    await expect(collectOver({}, () => ({ status: Status.internalError }))).rejects.toThrow(NvmeStatusError);
  });
});
