import { decodeAdminRequest, encodeAdminRequest, encodeAdminResponse } from "../../src/mi/admin-message.ts";
import { tunnelChannel } from "../../src/mi/admin-tunnel.ts";
import {
  readBufferCommands,
  readControllerInfo,
  readControllerList,
  readOptionalCommands,
} from "../../src/mi/data-structures.ts";
import { COMMAND_LIMIT_MS, MiEndpoint, REPLY_WAIT_MS } from "../../src/mi/endpoint.ts";
import { decodeMessage, encodeMessage } from "../../src/mi/message.ts";
import { MiStatus } from "../../src/mi/status.ts";
import { pollSubsystemHealth } from "../../src/mi/subsystem-health.ts";
import {
  AdminOpcode,
  Cns,
  getLogPage,
  identify,
  LogId,
  securityReceive,
  securitySend,
} from "../../src/nvme/commands.ts";
import { idCtrlLayout } from "../../src/nvme/pages/id-ctrl.ts";
import { smartLogLayout } from "../../src/nvme/pages/logs/smart-log.ts";
import { Status } from "../../src/nvme/status.ts";
import { SimBus } from "../../src/sim/bus.ts";
import { MAX_EXECUTED } from "../../src/sim/drive.ts";
import * as faults from "../../src/sim/faults.ts";
import { createSimDrive } from "../../src/sim/profiles.ts";
import { fromHex } from "../../src/wire/bytes.ts";
import { TransportError } from "../../src/wire/errors.ts";
import { FakeClock } from "../support/fake-clock.ts";

const SMART = getLogPage({ lid: LogId.smart, length: 512 });
const ID_CTRL = identify({ cns: Cns.controller });

async function rig({ profile = "healthy", ...options } = {}, ...stacked) {
  const clock = new FakeClock();
  const bus = new SimBus({ clock });
  const drive = await createSimDrive({ profile, eid: 9, clock });
  for (const fault of stacked) drive.addFault(fault);
  bus.attach(9, drive.handle);
  const mi = new MiEndpoint(bus.endpoint(9), { clock, ...options });
  const submit = (command, controllerId = 0) => clock.run(tunnelChannel(mi, controllerId).submit(command));
  return { clock, drive, mi, submit, poll: (flags) => clock.run(pollSubsystemHealth(mi, flags)) };
}

const withBody = (hex) =>
  faults.alteredReply((reply) => encodeMessage({ ...decodeMessage(reply), body: fromHex(hex) }));

describe("waiting", () => {
  test.each([false, true])(
    "More Processing Required (full header: %s) is waited out without a resend",
    async (fullHeader) => {
      const { submit, drive } = await rig({}, faults.moreProcessing({ takesMs: 8000, times: 2, fullHeader }));
      expect((await submit(SMART)).data).toHaveLength(512);
      expect(drive.executed).toHaveLength(1);
    },
  );

  test("a drive that announces no time gets the usual wait", async () => {
    const { submit } = await rig({}, faults.moreProcessing({ takesMs: REPLY_WAIT_MS - 1, announcedMs: 0 }));
    expect((await submit(SMART)).data).toHaveLength(512);
  });

  test.each([
    ["silence ends at the usual wait", {}, SMART, faults.silence(), REPLY_WAIT_MS],
    ["a slow command gets its own time", {}, { ...SMART, timeoutMs: 90_000 }, faults.silence(), 90_000],
    ["the user's timeout overrides that", { timeoutMs: 700 }, { ...SMART, timeoutMs: 90_000 }, faults.silence(), 700],
    ["the user's timeout may be the longer", { timeoutMs: 60_000 }, SMART, faults.silence(), 60_000],
    ["endless pleas end at the limit", {}, SMART, faults.endlessProcessing({ takesMs: 900 }), COMMAND_LIMIT_MS],
    ["endless pleas end at the user's timeout", { timeoutMs: 750 }, SMART, faults.endlessProcessing(), 750],
    ["a flood of pleas ends at the cap", {}, SMART, faults.endlessProcessing({ takesMs: 1 }), 1000],
  ])("%s", async (_, options, command, fault, endsAt) => {
    const { submit, clock } = await rig(options, fault);
    await expect(submit(command)).rejects.toMatchObject({
      code: "timeout",
      message: expect.stringMatching(/^sim:9: Get Log/),
    });
    expect(clock.monotonic()).toBe(endsAt);
  });

  test("commands take turns, and a failure does not block the next", async () => {
    const { mi, clock, drive } = await rig({}, faults.lostReply({ count: 1 }));
    const outcomes = Promise.allSettled([pollSubsystemHealth(mi), readControllerList(mi)]);
    await clock.advance(REPLY_WAIT_MS - 1);
    expect(drive.executed).toHaveLength(1);
    expect(await clock.run(outcomes)).toMatchObject([{ reason: { code: "timeout" } }, { value: [0] }]);
    expect(drive.executed).toHaveLength(2);
  });

  test("a late reply on a reused tag is not taken for the next command's", async () => {
    const { drive, clock } = await rig({}, faults.lostReply({ count: 1 }));
    const waiting = [];
    const next = async () => {
      await clock.advance(0);
      return waiting.shift() ?? Promise.reject(new TransportError("timeout", "no reply"));
    };
    const request = (message, read) => {
      drive.handle(message, (reply) => waiting.push(reply));
      return read({ next });
    };
    const channel = tunnelChannel(new MiEndpoint({ label: "one tag", request }, { clock }), 0);
    await expect(channel.submit(ID_CTRL)).rejects.toMatchObject({ code: "timeout" });
    waiting.push(encodeAdminResponse({ data: new Uint8Array(4096) }));
    expect(smartLogLayout.decode((await channel.submit(SMART)).data).temperature).toBe(314);
  });

  test("a minimum gap reaches a drive that is deaf just after a reply", async () => {
    const { mi, poll } = await rig({}, faults.deafAfterReply(1));
    await poll();
    await expect(poll()).rejects.toMatchObject({ code: "timeout" });
    await poll();
    mi.minGapMs = 1.2;
    expect((await poll()).temperatureC).toBe(41);
  });

  test("slot 1 is used only when asked for", async () => {
    expect((await (await rig({}, faults.onlySlotZero())).poll()).functional).toBe(true);
    expect((await (await rig({ slot: 1 })).submit(SMART)).data).toHaveLength(512);
    await expect((await rig({ slot: 1 }, faults.onlySlotZero())).poll()).rejects.toMatchObject({ code: "timeout" });
  });
});

describe("errors", () => {
  test.each([
    [faults.badMic(), "corrupt", 3, "sim:9: Identify Controller: an NVMe-MI message failed its integrity check"],
    [faults.miError(MiStatus.accessDenied), "mi-status", 1, "sim:9: Identify Controller failed: Access Denied"],
    [faults.nvmeError(Status.invalidField), "nvme-status", 1, "sim:9: Identify Controller failed: Invalid Field"],
    [withBody("00000000"), "malformed", 3, "sim:9: Identify Controller: NVMe-MI admin response needs 16 bytes"],
  ])("each layer's failure keeps its own type (%#)", async (fault, code, exitStatus, message) => {
    const { submit } = await rig({}, fault);
    await expect(submit(ID_CTRL)).rejects.toMatchObject({
      code,
      exitStatus,
      message: expect.stringContaining(message),
    });
  });

  test("a list that counts more entries than it holds is malformed", async () => {
    const { mi, clock } = await rig({}, withBody("00040000 ffff 0100"));
    await expect(clock.run(readControllerList(mi))).rejects.toMatchObject({ code: "malformed" });
  });

  test("stacked faults hit only the requests that they are aimed at, until removed", async () => {
    const { submit, poll, drive } = await rig({}, faults.lateReply(50, { when: faults.isMiCommand() }));
    const remove = drive.addFault(faults.badMic({ when: faults.isAdmin(AdminOpcode.identify), skip: 1 }));
    await poll();
    await submit(SMART);
    await submit(ID_CTRL);
    await expect(submit(ID_CTRL)).rejects.toMatchObject({ code: "corrupt" });
    remove();
    expect((await submit(ID_CTRL)).data).toHaveLength(4096);
    expect(drive.clock.monotonic()).toBe(50);
  });
});

describe("the admin tunnel", () => {
  test("a window that is not on dwords is widened on the wire and cut for the caller", async () => {
    const { submit, drive } = await rig();
    const { data } = await submit({ ...ID_CTRL, window: { offset: 7, length: 4 } });
    expect(Buffer.from(data).toString()).toBe("0009");
    expect(drive.executed).toMatchObject([{ dofst: 4, dlen: 8, dofstValid: true, dlenValid: true }]);
  });

  test("data is padded to dwords, and the command keeps its true length", () => {
    const request = encodeAdminRequest(0, securitySend({ secp: 0xe8, spsp: 0x14, data: fromHex("0102030405") }));
    expect(decodeAdminRequest(request)).toMatchObject({ cdw11: 5, dlen: 8, data: fromHex("0102030405000000") });
  });

  test("a Security Receive that does not fill its allocation is padded", async () => {
    const short = faults.alteredReply(() => encodeAdminResponse({ data: fromHex("01020304") }));
    const { submit } = await rig({ profile: "no-spdm" }, short);
    expect((await submit(securityReceive({ secp: 0, spsp: 0, length: 7 }))).data).toEqual(fromHex("01020304000000"));
  });

  test.each([
    { length: 4097 },
    { length: 8192, window: { offset: 2, length: 4096 } },
    { window: { offset: 4092, length: 8 } },
    { window: { offset: -4, length: 8 } },
    { window: { offset: 0, length: 0 } },
    { data: new Uint8Array(4) },
  ])("an impossible transfer is refused before anything is sent (%#)", async (change) => {
    const { submit, drive } = await rig();
    await expect(submit({ ...ID_CTRL, ...change })).rejects.toMatchObject({ code: "bad-transfer", exitStatus: 2 });
    expect(drive.executed).toEqual([]);
  });
});

describe("the health poll", () => {
  test.each([
    [{ temperatureC: -5 }, -5, null],
    [{ temperatureC: -90 }, -60, null],
    [{ temperatureC: 140 }, 127, null],
    [{ temperatureC: null }, null, "no-data"],
    [{ sensorFailed: true }, null, "sensor-failed"],
  ])("%j reads as %s", async (change, temperatureC, temperatureMissing) => {
    const { poll, drive } = await rig();
    Object.assign(drive.model, change);
    expect(await poll()).toMatchObject({ temperatureC, temperatureMissing });
  });

  test.each([
    ["38ff9003", { temperatureC: null, temperatureMissing: "reserved-value", criticalWarning: 0 }],
    ["39ff2903", { temperatureC: 41, temperatureMissing: null }],
    ["00362903", { functional: false, resetRequired: true, criticalWarning: 0x09 }],
  ])("the bytes %s are not taken for a healthy reading", async (bytes, expected) => {
    expect(await (await rig({}, withBody(`00000000 ${bytes} 00000000`))).poll()).toMatchObject(expected);
  });

  test("change flags are erased only on request", async () => {
    const { poll, drive } = await rig();
    drive.model.changeFlags = 0x200;
    const polls = [await poll(), await poll({ clear: true }), await poll()];
    expect(polls.map(({ raw }) => raw.ccs)).toEqual([0x200, 0x200, 0]);
  });
});

describe("the simulated drive", () => {
  test.each([
    ["healthy", 41, 3, 0x00],
    ["worn", 78, 97, 0x03],
  ])("a %s drive's poll and SMART log agree", async (profile, temperatureC, percentageUsed, criticalWarning) => {
    const { poll, submit } = await rig({ profile });
    expect(await poll()).toMatchObject({ temperatureC, percentageUsed, criticalWarning });
    expect(smartLogLayout.decode((await submit(SMART)).data)).toMatchObject({
      temperature: temperatureC + 273,
      percent_used: percentageUsed,
      critical_warning: criticalWarning,
    });
  });

  test("each controller of the model answers, and no other", async () => {
    const { mi, clock, submit, drive } = await rig();
    drive.model.controllers.push({ id: 7 });
    expect(await clock.run(readControllerList(mi))).toEqual([0, 7]);
    expect(await clock.run(readControllerInfo(mi, 7))).toMatchObject({ portid: 0, vid: 0xffff });
    expect(idCtrlLayout.decode((await submit(ID_CTRL, 7)).data)).toMatchObject({ cntlid: 7, sn: "SIM0009".padEnd(20) });
    await expect(submit(ID_CTRL, 1)).rejects.toMatchObject({ status: 0x4002 });
  });

  test("command lists are read entry by entry", async () => {
    const empty = await rig();
    expect(await empty.clock.run(readBufferCommands(empty.mi))).toEqual([]);
    const { mi, clock } = await rig({}, withBody("00060000 0200 0807 1084"));
    expect(await clock.run(readOptionalCommands(mi))).toEqual([
      { type: 1, opc: 0x07 },
      { type: 2, opc: 0x84 },
    ]);
  });

  test.each([
    ["healthy", true, true],
    ["mctp-spdm", false, true],
    ["no-spdm", false, false],
  ])("a %s drive answers GET_VERSION only on the bindings that it has", async (profile, overStorage, overMctp) => {
    const { drive, clock, submit } = await rig({ profile });
    if (overMctp) await drive.spdm();
    const target = { secp: 0xe8, spsp: 0x14 };
    const stored = await submit(securitySend({ ...target, data: fromHex("10840000") }))
      .then(() => submit(securityReceive({ ...target, length: 64 })))
      .then(
        ({ data }) => data[1],
        (error) => error.code,
      );
    expect(stored).toBe(overStorage ? 0x04 : "nvme-status");

    const codes = [];
    drive.handle(fromHex("0510840000"), (reply) => codes.push(reply[2]));
    await clock.advance(0);
    expect(codes).toEqual(overMctp ? [0x04] : []);
  });

  test("drives of one profile share no state", async () => {
    (await rig({ profile: "worn" })).drive.model.wear.percentageUsed = 1;
    expect((await rig({ profile: "worn" })).drive.model.wear.percentageUsed).toBe(97);
  });

  test("its record keeps only the latest commands", async () => {
    const { drive, poll } = await rig();
    for (let count = 0; count < MAX_EXECUTED; count++) drive.record({ set: "admin" });
    await poll();
    expect(drive.executed).toHaveLength(MAX_EXECUTED);
    expect(drive.executed.at(-1)).toMatchObject({ set: "mi", opcode: 1 });
  });

  test("an unknown profile is refused with the known ones", async () => {
    await expect(rig({ profile: "toString" })).rejects.toMatchObject({
      exitStatus: 2,
      hint: expect.stringContaining("worn"),
    });
  });
});
