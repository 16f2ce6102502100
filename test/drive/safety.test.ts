import { driveOn } from "../../src/drive/open.ts";
import { readOnly } from "../../src/drive/operation.ts";
import { OPERATIONS } from "../../src/drive/operations/index.ts";
import { parseArguments } from "../../src/drive/parameters.ts";
import { perform } from "../../src/drive/perform.ts";
import { decodeAdminRequest } from "../../src/mi/admin-message.ts";
import { MiMessageType } from "../../src/mi/message.ts";
import { SimBus } from "../../src/sim/bus.ts";
import { isAdmin, isMiCommand, lostReply } from "../../src/sim/faults.ts";
import { readMiRequest } from "../../src/sim/mi/endpoint.ts";
import { createSimDrive } from "../../src/sim/profiles.ts";
import { defaultSimVendor } from "../../src/sim/spdm/vendor.ts";
import { Code } from "../../src/spdm/messages/header.ts";
import { importPublicKey } from "../../src/spdm/public-key.ts";
import { concat } from "../../src/wire/bytes.ts";
import { RefusedError, TransportError } from "../../src/wire/errors.ts";
import { FakeClock } from "../support/fake-clock.ts";
import { operate } from "../support/sim.ts";

const named = (name) => OPERATIONS.find((operation) => operation.name === name);
const isControl = (request) => readMiRequest(request)?.type === MiMessageType.control;
const IO = undefined;
const [ASKS, GOES] = [true, false];
const one = { namespaceId: "1" };
const block = new Uint8Array(4096);
const isSetCertificate = (request) =>
  isAdmin(0x81)(request) && decodeAdminRequest(request).data[1] === Code.SET_CERTIFICATE;

async function ownChain({ sim }) {
  const vendor = await defaultSimVendor();
  const key = importPublicKey((await sim.spdm()).publicKey);
  const leaf = await vendor.issueLeaf(key, { model: "M", serial: "S" });
  return { slot: "1", chain: concat(vendor.rootDer, vendor.intermediateDer, leaf) };
}

/** The command, whether it asks, the request that makes the change, and its flags or how to make them. */
const CHANGES = [
  ["format", ASKS, isAdmin(0x80), one],
  ["sanitize", ASKS, isAdmin(0x84), { sanact: "2" }],
  ["create-ns", GOES, isAdmin(0x0d), { nsze: "8", flbas: "0" }],
  ["delete-ns", ASKS, isAdmin(0x0d), one],
  ["attach-ns", GOES, isAdmin(0x15), one],
  ["detach-ns", ASKS, isAdmin(0x15), one],
  ["fw-download", GOES, isAdmin(0x11), { fw: block }],
  ["fw-commit", ASKS, isAdmin(0x10), { action: "2", slot: "1" }],
  ["device-self-test", GOES, isAdmin(0x14), { selfTestCode: "short" }],
  ["device-self-test", ASKS, isAdmin(0x14), { selfTestCode: "0xe" }],
  ["set-feature", GOES, isAdmin(0x09), { featureId: "4", value: "343" }],
  ["set-feature", ASKS, isAdmin(0x09), { featureId: "0xc0", value: "1" }],
  ["security-send", ASKS, isAdmin(0x81), { secp: "1", file: block }],
  ["security-recv", ASKS, isAdmin(0x82), { secp: "1", size: "16" }],
  ["admin-passthru", ASKS, isAdmin(0xc0), { opcode: "0xc0" }],
  ["admin-passthru", GOES, isAdmin(0x02), { opcode: "2", cdw10: "0x107", dataLen: "4" }],
  ["telemetry-log", GOES, isAdmin(0x02), {}],
  ["get-log", GOES, isAdmin(0x02), { logId: "7", logLen: "512", lsp: "1" }],
  ["get-log", GOES, isAdmin(0x02), { logId: "4", logLen: "512" }],
  ["zns changed-zone-list", GOES, isAdmin(0x02), one],
  ["zns open-zone", GOES, IO, {}],
  ["zns close-zone", GOES, IO, {}],
  ["zns finish-zone", ASKS, IO, {}],
  ["zns reset-zone", ASKS, IO, {}],
  ["zns offline-zone", ASKS, IO, {}],
  ["zns zone-append", ASKS, IO, { data: block }],
  ["mi subsystem-health", GOES, isMiCommand(0x01), { clear: true }],
  ["mi controller-health", GOES, isMiCommand(0x02), { clear: true }],
  ["mi set-config", ASKS, isMiCommand(0x03), { port: "1", mtu: "128" }],
  ["mi reset", ASKS, isMiCommand(0x07), {}],
  ["mi shutdown", ASKS, isMiCommand(0x0c), {}],
  ["mi mi-xfer", ASKS, isMiCommand(0xc0), { opcode: "0xc0" }],
  ["mi admin-xfer", ASKS, isAdmin(0xc0), { opcode: "0xc0" }],
  ["mi pause", ASKS, isControl, {}],
  ["mi resume", GOES, isControl, {}],
  ["mi abort", ASKS, isControl, {}],
  ["mi get-state", GOES, isControl, { clear: true }],
  ["mi replay", GOES, isControl, {}],
  ["mi events-set", GOES, isMiCommand(0x03), { enable: "temperature" }],
  ["mi events-ack", GOES, isMiCommand(0x03), {}],
  ["spdm set-certificate", ASKS, isSetCertificate, ownChain],
].map(([name, asks, isChange, flags]) => ({ name, asks, isChange, flags }));

/** It switches events on and off again, so it sends more than one change. */
const SEVERAL_CHANGES = ["mi events-watch"];
/** At most it leaves a signing request pending until the next reset, so it may be sent again. */
const REPEATABLE = ["spdm csr"];

async function bench(profile = "zoned") {
  const clock = new FakeClock();
  const sim = await createSimDrive({ profile, eid: 9, clock });
  const bus = new SimBus({ clock });
  bus.attach(9, sim.handle);
  return { clock, sim, drive: driveOn(bus.endpoint(9), { clock }) };
}

/** Runs a command on a drive that answers nothing from the change onwards. */
async function attempt({ name, isChange, flags }, agrees) {
  const { clock, sim, drive } = await bench();
  const seen = { changes: 0, questions: [] };
  if (isChange === IO) {
    const submitIo = async () => {
      seen.changes++;
      throw new TransportError("timeout", "no answer");
    };
    drive.ports.io = { namespaceId: 1, submitIo };
  } else {
    const when = (request) => {
      if (isChange(request)) seen.changes++;
      return seen.changes > 0;
    };
    sim.addFault(lostReply({ when }));
  }
  async function consent(danger) {
    seen.questions.push(danger.identity.serial);
    if (!agrees) throw new RefusedError("declined", "no");
  }
  const operation = named(name);
  const args = parseArguments(operation.parameters, typeof flags === "function" ? await flags({ sim }) : flags);
  const running = perform(operation, drive, args, { progress() {}, consent });
  const error = await clock.run(running).catch((thrown) => thrown);
  return { ...seen, code: error.code, ran: sim.executed };
}

describe("a command that changes the drive", () => {
  test("has a row in this table", () => {
    const changing = OPERATIONS.filter(({ access, danger }) => danger || access !== readOnly).map(({ name }) => name);
    expect(new Set([...CHANGES.map(({ name }) => name), ...SEVERAL_CHANGES, ...REPEATABLE])).toEqual(new Set(changing));
  });

  test.each(CHANGES.filter(({ asks }) => asks))("$name only identifies the drive without consent", async (row) => {
    const { ran, ...seen } = await attempt(row, false);
    expect(seen).toEqual({ changes: 0, questions: ["SIM0009"], code: "declined" });
    expect(ran.filter(({ set, opcode }) => opcode !== (set === "admin" ? 0x06 : 0x00))).toEqual([]);
  });

  test.each(CHANGES)("$name is sent once when its reply is lost, and its outcome is unknown", async (row) => {
    const questions = row.asks ? ["SIM0009"] : [];
    expect(await attempt(row, true)).toMatchObject({ changes: 1, questions, code: "outcome-unknown" });
  });

  test.each([
    ["format", {}],
    ["format", { namespaceId: "9" }],
    ["format", { ...one, lbaf: "60" }],
    ["format", { ...one, lbaf: "0", blockSize: "512" }],
    ["delete-ns", {}],
    ["detach-ns", { namespaceId: "0xffffffff" }],
    ["sanitize", { sanact: "2", owpass: "1" }],
    ["set-feature", { featureId: "0xc0" }],
    ["security-send", { file: block, tl: "4" }],
    ["security-recv", { secp: "1" }],
    ["admin-passthru", { opcode: "0xc1", read: true }],
  ])("%s refuses the arguments %#, and asks nobody", async (name, flags) => {
    const { questions, code } = await attempt({ name, flags, isChange: () => false }, false);
    expect([questions, code]).toEqual([[], expect.stringMatching(/^(bad-argument|needs-namespace|not-attached)$/)]);
  });
});

test("a log read that only reads is sent again after a lost reply", async () => {
  const rig = await bench();
  rig.sim.addFault(lostReply({ when: isAdmin(0x02), count: 1 }));
  await operate(rig, named("zns changed-zone-list"), { ...one, rae: true });
  expect(rig.sim.executed.filter(({ set, opcode }) => set === "admin" && opcode === 0x02)).toHaveLength(2);
});

describe("a drive's text with an escape and a line feed", () => {
  const NEEDED = {
    "get-log": { logId: "3", logLen: "512" },
    "security-recv": { size: "16" },
    "admin-passthru": { opcode: "6", cdw10: "1", dataLen: "4096" },
    "mi read-data": { type: "subsystem" },
    "mi admin-xfer": { opcode: "6", cdw10: "1", dataLen: "72" },
    "id-ns": one,
    "ns-descs": one,
    "zns id-ns": one,
  };
  const reads = OPERATIONS.filter(({ name, access }) => access === readOnly || name in NEEDED);

  test.each(reads.filter(({ name }) => name !== "zns report-zones"))("is not printed raw by $name", async (read) => {
    const rig = await bench();
    if (/^(security-recv|spdm)/.test(read.name)) await rig.sim.spdm();
    Object.assign(rig.sim.model.identity, {
      serial: "S\x1b[2J\nEVIL",
      model: "M\x1b[2J\nEVIL",
      firmware: "\x1b\nEVIL",
    });
    const views = [
      {},
      ...["humanReadable", "verbose"].filter((key) => key in read.view).map((key) => ({ [key]: true })),
    ];
    for (const view of views) {
      const text = (await operate(rig, read, NEEDED[read.name], view)).text();
      expect([text.includes("\x1b"), text.includes("\nEVIL")]).toEqual([false, false]);
    }
  });
});

describe("the simulator", () => {
  test.each([
    ["format", "1", 4],
    ["delete-ns", "1", 3],
    ["format", "2", 15],
  ])("after %s of namespace %s, has result %i for a self-test of namespace 1", async (name, namespaceId, result) => {
    const rig = await bench("multi");
    rig.sim.model.format.backgroundMs = 0;
    await operate(rig, named("device-self-test"), { ...one, selfTestCode: "extended" });
    await operate(rig, named(name), { namespaceId });
    const log = (await operate(rig, named("self-test-log"))).json();
    expect(log["List of Valid Reports"][0]["Self test result"]).toBe(result);
  });

  test("logs any command that fails", async () => {
    const rig = await bench();
    await expect(operate(rig, named("delete-ns"), { namespaceId: "7" })).rejects.toThrow(/Invalid Field/);
    expect((await operate(rig, named("error-log"))).json().errors[0]).toMatchObject({ error_count: 1n, nsid: 7 });
  });
});
