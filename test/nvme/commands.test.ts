import { getLogPage, identify, securityReceive, securitySend } from "../../src/nvme/commands.ts";
import { readLog } from "../../src/nvme/read-log.ts";
import { NvmeStatusError, Status, statusName } from "../../src/nvme/status.ts";
import { InputError, MalformedError } from "../../src/wire/errors.ts";
import { describeShared, sharedJson } from "../support/shared.ts";

/** A channel whose log has `offset mod 251` at every offset. */
function recordingChannel(maxTransfer = 4096) {
  const sent = [];
  async function submit(command) {
    sent.push(command);
    return { result: 0n, data: new Uint8Array(command.length).map((_, index) => (command.cdw12 + index) % 251) };
  }
  return { label: "test:", maxTransfer, sent, submit };
}

describeShared("commands beside libnvme's", () => {
  const DWORDS = { nsid: 8, cdw10: 44, cdw11: 48, cdw12: 52, cdw13: 56, cdw14: 60, cdw15: 64 };
  const ours = (command) => [command.opcode, ...Object.keys(DWORDS).map((key) => command[key] ?? 0)];
  const theirs = (hex) => {
    const message = Buffer.from(hex, "hex");
    return [message[4], ...Object.values(DWORDS).map((offset) => message.readUInt32LE(offset))];
  };
  const calls = sharedJson("drives/mi/requests.json").filter((entry) => !entry.refusedByLibnvme);
  const callsOf = (...ops) => calls.filter((entry) => ops.includes(entry.call.op));

  test.each(callsOf("admin.identify", "admin.identifyPartial"))("$name has the same dwords", ({ call, requests }) => {
    const command = identify({ ...call, cnsSpecificId: call.cns_specific_id, uuidIndex: call.uuidx });
    expect([ours(command)]).toEqual(requests.map(theirs));
  });

  test.each(callsOf("admin.getLog"))("$name is split into the same commands", async ({ call, requests }) => {
    const channel = recordingChannel(call.chunkSize);
    await readLog(channel, {
      ...call,
      length: call.len,
      offset: call.lpo,
      indexOffset: call.ot,
      uuidIndex: call.uuidx,
    });
    expect(channel.sent.map(ours)).toEqual(requests.map(theirs));
  });

  test.each(callsOf("admin.securitySend", "admin.securityReceive"))(
    "$name has the same dwords",
    ({ call, requests }) => {
      const target = { ...call, spsp: call.spsp1 * 0x100 + call.spsp0 };
      const command =
        call.op === "admin.securitySend"
          ? securitySend({ ...target, data: new Uint8Array(call.tl) })
          : securityReceive({ ...target, length: call.al });
      expect([ours(command)]).toEqual(requests.map(theirs));
    },
  );
});

describe("command builders", () => {
  test("put SPSP1 in bits 23:16 and SPSP0 in bits 15:8", () => {
    expect(securityReceive({ secp: 0xe8, spsp: 0x0114, nssf: 3, length: 4 }).cdw10).toBe(0xe8011403);
  });

  test("ask for a log of all namespaces unless told otherwise", () => {
    expect(getLogPage({ lid: 6, length: 564 }).nsid).toBe(0xffffffff);
    expect(getLogPage({ lid: 6, length: 564, nsid: 0 }).nsid).toBe(0);
  });

  test("carry a long log's dword count into CDW11", () => {
    expect(getLogPage({ lid: 7, length: 0x40008 })).toMatchObject({ cdw10: 0x0001_0007, cdw11: 1 });
  });

  test.each([
    ["a log id of 256", () => getLogPage({ lid: 256, length: 4 })],
    ["a length that is not whole dwords", () => getLogPage({ lid: 2, length: 6 })],
    ["an offset that is not whole dwords", () => getLogPage({ lid: 2, length: 4, offset: 2 })],
    ["a negative offset", () => getLogPage({ lid: 2, length: 4, offset: -4 })],
    ["a negative namespace id", () => identify({ cns: 0, nsid: -1 })],
    ["an SPSP of 17 bits", () => securityReceive({ secp: 0, spsp: 0x10000, length: 4 })],
  ])("refuse %s", (_, build) => {
    expect(build).toThrow(InputError);
  });
});

describe("readLog", () => {
  test("joins the chunks, retains the event until the last, and trims to the length asked for", async () => {
    const channel = recordingChannel(8);
    const progress = [];
    const log = await readLog(channel, { lid: 7, length: 18, offset: 4, onProgress: (done) => progress.push(done) });
    expect([...log]).toEqual(Array.from({ length: 18 }, (_, index) => index + 4));
    expect(channel.sent.map((command) => (command.cdw10 >> 15) & 1)).toEqual([1, 1, 0]);
    expect(progress).toEqual([8, 16, 18]);
  });

  test.each([{ length: 0 }, { length: 2 ** 31 }, { length: 4100, indexOffset: true }])(
    "refuses %j before it sends anything",
    async (log) => {
      const channel = recordingChannel();
      await expect(readLog(channel, { lid: 7, ...log })).rejects.toThrow(InputError);
      expect(channel.sent).toEqual([]);
    },
  );

  test("does not pass a short chunk off as zeros", async () => {
    const channel = { ...recordingChannel(), submit: async () => ({ result: 0n, data: new Uint8Array(4) }) };
    await expect(readLog(channel, { lid: 2, length: 512 })).rejects.toThrow(MalformedError);
  });
});

describe("an error status", () => {
  test("names the drive, the command and the status, and keeps type, code and do-not-retry apart", () => {
    const error = new NvmeStatusError("mctp:1,9", getLogPage({ lid: 1, length: 64 }), 0x4109);
    expect(error.message).toBe("mctp:1,9: Get Log Page 0x01 failed: Invalid Log Page (NVMe status 0x4109)");
    expect(error).toMatchObject({ statusType: 1, statusCode: 9, doNotRetry: true, exitStatus: 1 });
    expect([error.is(Status.invalidLogPage), error.is(Status.invalidField)]).toEqual([true, false]);
  });

  test.each([
    [0x2002, "Invalid Field in Command"],
    [0x01d, "Sanitize In Progress"],
    [0x11d, "Device Self-test In Progress"],
    [0x1bf, "Invalid Zone State Transition"],
    [0x286, "Access Denied"],
    [0x371, "Command Aborted by Host"],
    [0x0c1, "Vendor Specific Status"],
    [0x701, "Vendor Specific Status"],
    [0x07f, "Unknown Status"],
  ])("%i is called %s", (status, name) => {
    expect(statusName(status)).toBe(name);
  });
});
