import { OPERATIONS } from "../../src/drive/operations/index.ts";
import { parseArguments } from "../../src/drive/parameters.ts";
import { decodeAdminRequest, encodeAdminRequest } from "../../src/mi/admin-message.ts";
import { readErrorLog, readOcpSmart } from "../../src/nvme/logs.ts";
import { idCtrlLayout } from "../../src/nvme/pages/id-ctrl.ts";
import { ocpSmartPage } from "../../src/nvme/pages/logs/ocp-smart.ts";
import { telemetryHeaderLayout } from "../../src/nvme/telemetry.ts";
import { isAdmin, lostReply } from "../../src/sim/faults.ts";
import { fromHex, toHex } from "../../src/wire/bytes.ts";
import { describeShared, sharedBytes, sharedJson } from "../support/shared.ts";
import { operate, simulated } from "../support/sim.ts";

const named = (name) => OPERATIONS.find((operation) => operation.name === name);
const typed = (flags) =>
  Object.fromEntries(
    Object.entries(flags).map(([key, value]) => [key, typeof value === "number" ? `${value}` : value]),
  );
const run = (bench, name, flags = {}, view = {}) => operate(bench, named(name), typed(flags), typed(view));
const telemetry = (bench, flags) => run(bench, "telemetry-log", flags, { outputFile: "t.bin" });

/** A drive with this Identify Controller, whose other replies come from `answer`. */
function scripted(controller = {}, answer = (command) => new Uint8Array(command.length ?? 0)) {
  const sent = [];
  const page = idCtrlLayout.encode({ lpa: 0x4e, elpe: 255, ...controller });
  const submit = async (command) => {
    if (command.opcode === 6 && command.cdw10 === 1) return { result: 0n, data: page };
    sent.push(command);
    return { result: 0n, data: answer(command) };
  };
  const channel = { label: "drive", maxTransfer: 4096, submit, close() {} };
  return { sent, channel, clock: { run: (work) => work }, drive: { ports: {}, admin: async () => channel } };
}

describe("logs", () => {
  test("a worn drive has errors, newest first, and a refused log adds one that SMART counts", async () => {
    const bench = await simulated({ profile: "worn" });
    await expect(run(bench, "get-log", { logId: 0x7e, logLen: 4 })).rejects.toThrow("Invalid Log Page");
    expect(await bench.clock.run(readErrorLog(await bench.clock.run(bench.drive.admin()), 2))).toMatchObject([
      { error_count: 119n, status_field: 0x4109 },
      { error_count: 118n, status_field: 0x4281 },
    ]);
    expect((await run(bench, "smart-log")).json()).toMatchObject({
      num_err_log_entries: 119n,
      temperature_sensor_3: 347,
    });
    expect((await run(bench, "error-log", { logEntries: 999 })).json().errors).toHaveLength(64);
    expect((await run(bench, "error-log", {}, { sqid: 0 })).json().errors).toHaveLength(1);
    expect((await run(bench, "ocp-c0")).json().uncorrectable_read_errors).toBe(118n);
  });

  test("the effects log lists exactly the opcodes that the simulator knows", async () => {
    const bench = await simulated();
    const [page, ...others] = (await run(bench, "effects-log")).json();
    const admin = await bench.drive.admin();
    const known = [];
    for (let opcode = 0; opcode < 0x90; opcode++) {
      const error = await bench.clock.run(admin.submit({ name: "probe", opcode })).catch((refusal) => refusal);
      if (!/Invalid (Command )?Opcode/i.test(error.message)) known.push(opcode);
    }
    expect(Object.keys(page.admin_cmd_set).map((key) => Number(/\d+/.exec(key)))).toEqual(known);
    expect(others).toEqual([]);
  });

  test.each([{ logLen: 4100 }, { logLen: 4, lpo: 512 }])(
    "a drive without log offsets is not asked for %j",
    async (flags) => {
      const bench = scripted({ lpa: 0 });
      await expect(run(bench, "get-log", { logId: 7, ...flags })).rejects.toMatchObject({ code: "no-log-offsets" });
      expect(bench.sent).toEqual([]);
    },
  );

  test("the OCP log is selected by its place in the UUID list", async () => {
    const list = new Uint8Array(4096);
    list.set(fromHex("c194d55be0944794a21d29998f56be6f"), 2 * 32 + 16);
    const { channel, sent } = scripted({ ctratt: 0x200 }, ({ length }) => list.subarray(0, length));
    await expect(readOcpSmart(channel)).rejects.toMatchObject({ code: "not-ocp" });
    expect(sent.at(-1).cdw14).toBe(2);
  });
});

describe("telemetry", () => {
  test.each([
    [1, 4],
    [3, 24],
  ])("data area %i is one new report with its %i blocks in order", async (dataArea, blocks) => {
    const { binary, outputFile } = await telemetry(await simulated(), { dataArea });
    expect(outputFile).toBe("t.bin");
    const expected = Uint8Array.from({ length: blocks * 512 }, (_, at) => (at >> 9) + 2);
    expect(toHex(binary.subarray(512))).toBe(toHex(expected));
  });

  test("the controller's report is released only when it is read without --rae", async () => {
    const bench = await simulated();
    const size = async (flags) => (await telemetry(bench, { controllerInit: true, ...flags })).binary.length;
    expect([await size({ rae: true }), await size(), await size()]).toEqual([12_800, 12_800, 512]);
  });

  test("a report that is replaced during the read is refused, and stays on the drive", async () => {
    let ctrldgn = 0;
    const bench = scripted({}, () => telemetryHeaderLayout.encode({ dalb3: 1, ctrlavail: 1, ctrldgn: ctrldgn++ }));
    await expect(telemetry(bench, { controllerInit: true })).rejects.toMatchObject({ code: "telemetry-changed" });
    expect(bench.sent.filter(({ cdw10 }) => !(cdw10 & 0x8000))).toEqual([]);
  });

  test("a report that claims terabytes is not read", async () => {
    const bench = scripted({}, () => telemetryHeaderLayout.encode({ dalb4: 0xffff_ffff }));
    await expect(telemetry(bench, { dataArea: 4 })).rejects.toThrow("claims");
    expect(bench.sent).toHaveLength(1);
  });
});

describe("raw commands", () => {
  const file = fromHex("10840000");

  test.each([
    ["admin-passthru", { opcode: 6 }, "read", false],
    ["admin-passthru", { opcode: 2, cdw10: 0x107 }, "operate", false],
    ["admin-passthru", { opcode: 0x80 }, "admin", true],
    ["admin-passthru", { opcode: 0x82 }, "admin", true],
    ["admin-passthru", { opcode: 0xc2 }, "admin", true],
    ["security-send", { file }, "admin", true],
    ["security-recv", { secp: 0 }, "read", false],
    ["security-recv", { secp: 0xe8 }, "admin", true],
  ])("%s %j needs %s access; asks first: %s", (name, flags, access, asks) => {
    const args = parseArguments(named(name).parameters, typed(flags));
    expect([named(name).access(args), named(name).danger(args) !== undefined]).toEqual([access, asks]);
  });

  test.each([
    ["admin-passthru", { opcode: 0xc0 }, 0xc0],
    ["security-send", { secp: 0xe8, spsp: 0x14, file }, 0x81],
    ["security-recv", { secp: 0xe8, spsp: 0x14, size: 64 }, 0x82],
  ])("%s is sent once when its reply is lost, and its outcome is unknown", async (name, flags, opcode) => {
    const bench = await simulated();
    let count = 0;
    bench.sim.addFault(lostReply({ when: (request) => isAdmin(opcode)(request) && ++count > 0 }));
    await expect(run(bench, name, flags)).rejects.toMatchObject({ code: "outcome-unknown" });
    expect(count).toBe(1);
  });

  test.each([
    { opcode: 0xc1, read: true },
    { opcode: 0xc1, dataLen: 8 },
    { opcode: 0xc1, dataLen: 2, inputFile: file },
    { opcode: 0xc2, inputFile: file },
    { opcode: 6 },
  ])("admin-passthru sends nothing for %j, whose data does not fit", async (flags) => {
    const bench = scripted();
    await expect(run(bench, "admin-passthru", flags)).rejects.toMatchObject({ code: "bad-argument" });
    expect(bench.sent).toEqual([]);
  });

  test("a dry run sends nothing", async () => {
    const bench = scripted();
    expect((await run(bench, "admin-passthru", { opcode: 0x80, dryRun: true })).text()).toContain("opcode       : 80");
    expect(bench.sent).toEqual([]);
  });

  test("a short Identify has room for the whole page, and shows its start", async () => {
    const report = await run(await simulated(), "admin-passthru", { opcode: 6, cdw10: 1, dataLen: 11 });
    expect(report.text()).toContain("SIM0009");
    expect(report.binary).toHaveLength(11);
  });
});

describeShared("logs and raw commands beside libnvme", () => {
  const pattern = (length) => Uint8Array.from({ length }, (_, index) => index % 251);
  const security = ({ secp, spsp0, spsp1, nssf }) => ({ secp, nssf, spsp: (spsp1 << 8) | spsp0 });
  const CALLS = {
    "admin.getLog.error": ({ entries }) => ["error-log", { logEntries: entries }],
    "admin.getLog.effects": ({ csi }) => ["effects-log", { csi }],
    "admin.getLog.createTelemetryHost": () => ["telemetry-log", {}, { outputFile: "t.bin" }],
    "admin.getLog": ({ lid, len, nsid, uuidx, chunkSize, ...log }) => [
      "get-log",
      { ...log, logId: lid, logLen: len, namespaceId: nsid, uuidIndex: uuidx, xferLen: chunkSize },
    ],
    "admin.securitySend": (call) => ["security-send", { ...security(call), file: pattern(call.data_len) }],
    "admin.securityReceive": (call) => ["security-recv", { ...security(call), al: call.al }],
    "admin.passthru": ({ nsid, data, data_len, ...dwords }) => [
      "admin-passthru",
      { ...dwords, namespaceId: nsid, dataLen: data_len, inputFile: data && pattern(data_len) },
    ],
  };
  const cases = sharedJson("drives/mi/requests.json").filter(
    (entry) => entry.call.op in CALLS && !entry.refusedByLibnvme,
  );

  // One difference throughout: Identify Controller comes first where a limit of the drive's matters. It is not compared.
  test.each(cases)("$name has the same bytes", async ({ name, call: { op, controllerId, ...call }, requests }) => {
    const bench = scripted();
    await run(bench, ...CALLS[op](call));
    const sent = bench.sent.map((command) => encodeAdminRequest(controllerId, command));
    // The other: the telemetry header is read again, without creating a report, to check its generation.
    if (name === "log-telemetry-create") expect(decodeAdminRequest(sent.pop()).cdw10).toBe(0x007f_0007);
    expect(sent.map(toHex)).toEqual(requests);
  });

  test("a real vendor's own C0 page is refused by name", async () => {
    const bytes = sharedBytes("drives/nvme/real/intel-p4510-0.vendor-c0.bin");
    expect(() => ocpSmartPage.json(bytes, {})).toThrow("not the OCP SMART log");
    await expect(
      run(
        scripted({}, () => bytes),
        "ocp-c0",
      ),
    ).rejects.toMatchObject({ code: "not-ocp" });
  });
});
