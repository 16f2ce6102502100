import { tunnelChannel } from "../../src/mi/admin-tunnel.ts";
import { MiEndpoint } from "../../src/mi/endpoint.ts";
import { commitFirmware, downloadFirmware, readFirmwareLog } from "../../src/nvme/firmware.ts";
import { readSanitizeLog, sanitize } from "../../src/nvme/sanitize.ts";
import { deviceSelfTest, readSelfTestLog } from "../../src/nvme/self-test.ts";
import { SimBus } from "../../src/sim/bus.ts";
import { fromHex, toHex } from "../../src/wire/bytes.ts";
import { FakeClock } from "../support/fake-clock.ts";
import { describeShared, sharedJson } from "../support/shared.ts";

async function replay(controllerId, call, responses = []) {
  const clock = new FakeClock();
  const bus = new SimBus({ clock });
  const sent = [];
  bus.attach(9, (request, reply) => {
    sent.push(toHex(request));
    for (const response of responses) reply(fromHex(response));
  });
  const work = call(tunnelChannel(new MiEndpoint(bus.endpoint(9), { clock }), controllerId));
  return { sent, outcome: await clock.run(work).catch((error) => error) };
}

describeShared("maintenance commands beside libnvme and an independent endpoint", () => {
  const pattern = (size) => ({ size, read: async () => Uint8Array.from({ length: size }, (_, index) => index % 251) });
  const CALLS = {
    "admin.getLog.firmwareSlot": readFirmwareLog,
    "admin.getLog.selfTest": readSelfTestLog,
    "admin.getLog.sanitize": (channel, { rae }) => readSanitizeLog(channel, rae),
    "admin.firmwareDownload": (channel, call) =>
      downloadFirmware(channel, pattern(call.data_len), { fwug: 0, offset: call.offset }),
    "admin.firmwareCommit": (channel, call) => commitFirmware(channel, { ...call, mtfa: 0 }),
    "admin.sanitize": (channel, call) => channel.submit(sanitize({ ...call, noDealloc: call.nodas })),
    "passthru-self-test-short": (channel) => channel.submit(deviceSelfTest(1)),
  };
  const callOf = ({ name, call }) => CALLS[name] ?? CALLS[call.op];
  const cases = sharedJson("drives/mi/requests.json").filter(callOf);

  test("every call of the table has a case", () => {
    expect(new Set(cases.map(callOf))).toEqual(new Set(Object.values(CALLS)));
  });

  test.each(cases)("$name has libnvme's bytes, or differs for a listed reason", async (entry) => {
    const { sent, outcome } = await replay(entry.call.controllerId, (channel) => callOf(entry)(channel, entry.call));
    if (entry.name === "sanitize-block-emvs") {
      // This release of libnvme drops EMVS. Newer ones put it in bit 10 of dword 10, as we do.
      const expected = fromHex(entry.requests[0]).map((byte, at) => (at === 45 ? 0x04 : byte));
      expect(sent.map((request) => request.slice(0, -8))).toEqual([toHex(expected).slice(0, -8)]);
    } else expect(sent).toEqual(entry.requests);
    if (entry.refusedByLibnvme) expect(outcome.exitStatus).toBe(2);
  });

  test.each([
    ["ok-1", { sanact: 2, ause: true }, { result: 0n }],
    ["ok-2", { sanact: 4, ause: true }, { result: 0n }],
    ["ok-3", { sanact: 3, ause: true }, { result: 0n }],
    ["ok-4", { sanact: 1 }, { result: 0n }],
    ["nvme-status-4002-1", { sanact: 3, ause: true, noDealloc: true }, { status: 0x4002 }],
  ])("the endpoint's sanitize exchange %s is asked and read alike", async (suffix, args, expected) => {
    const { steps } = sharedJson("drives/mi/endpoint-exchanges.json").find(
      ({ name }) => name === `admin-sanitize-${suffix}`,
    );
    const { sent, outcome } = await replay(0, (channel) => channel.submit(sanitize(args)), [steps[0].response]);
    expect(sent).toEqual([steps[0].request]);
    expect(outcome).toMatchObject(expected);
  });

  test("the status that libnvme reads as a conventional reset is a result of a commit", async () => {
    const { responses } = sharedJson("drives/mi/responses.json").find(
      ({ name }) => name === "admin-firmware-needs-reset",
    );
    const { outcome } = await replay(
      1,
      (channel) => commitFirmware(channel, { action: 3, slot: 1, mtfa: 0 }),
      responses,
    );
    expect(outcome).toMatchObject({ activation: "awaits-reset", reset: "conventional" });
  });
});
