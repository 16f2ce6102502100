import { driveOn } from "../../src/drive/open.ts";
import { OPERATIONS } from "../../src/drive/operations/index.ts";
import { parseArguments } from "../../src/drive/parameters.ts";
import { perform } from "../../src/drive/perform.ts";
import { decodeAdminRequest, encodeAdminRequest, encodeAdminResponse } from "../../src/mi/admin-message.ts";
import { Cns, identify } from "../../src/nvme/commands.ts";
import { getFeatures, setFeatures } from "../../src/nvme/feature-commands.ts";
import {
  changeAttachment,
  createNamespace,
  deleteNamespace,
  Fna,
  formatNvm,
} from "../../src/nvme/namespace-commands.ts";
import { controllerListPage, descriptorListPage } from "../../src/nvme/pages/namespaces/lists.ts";
import { SimBus } from "../../src/sim/bus.ts";
import { createSimDrive } from "../../src/sim/profiles.ts";
import { fromHex, padTo, toHex } from "../../src/wire/bytes.ts";
import { FakeClock } from "../support/fake-clock.ts";
import { describeShared, sharedJson } from "../support/shared.ts";
import { operate } from "../support/sim.ts";

const named = (name) => OPERATIONS.find((operation) => operation.name === name);
const ALL = "0xffffffff";

async function bench(profile = "multi") {
  const clock = new FakeClock();
  const sim = await createSimDrive({ profile, eid: 9, clock });
  const bus = new SimBus({ clock });
  bus.attach(9, sim.handle);
  const drive = driveOn(bus.endpoint(9), { clock });
  const run = (name, flags, view) => operate({ clock, drive }, named(name), flags, view);
  const json = async (name, flags) => (await run(name, flags)).json();
  const changes = () =>
    sim.executed.filter(({ set, opcode }) => set === "admin" && [0x09, 0x0d, 0x15, 0x80].includes(opcode));
  return { clock, sim, drive, run, json, changes };
}

describe("namespaces", () => {
  test("one is created, attached, detached and deleted", async () => {
    const { json } = await bench();
    const ids = async (flags) => (await json("list-ns", flags)).nsid_list.map(({ nsid }) => nsid);
    expect(await json("create-ns", { nszeSi: "1Gi", blockSize: "4096", nmic: "1" })).toEqual({ nsid: 4 });
    expect([await ids(), await ids({ all: true, namespaceId: "3" })]).toEqual([
      [1, 2],
      [3, 4, 5],
    ]);
    expect(await json("id-ns", { namespaceId: "4", force: true })).toMatchObject({ nsze: 262_144n, flbas: 1 });
    await json("attach-ns", { namespaceId: "4", controllers: "2,0" });
    expect(await ids({ csi: "0" })).toEqual([1, 2, 4]);
    expect((await json("ns-descs", { namespaceId: "4" }))["ns-descs"][1]).toMatchObject({ loc: 20, csi: "0" });
    await json("detach-ns", { namespaceId: "4" });
    expect(await json("list-ctrl", { namespaceId: "4" })).toEqual({ num_ctrl: 1, ctrl_list: [{ ctrl_id: 2 }] });
    await json("delete-ns", { namespaceId: "4" });
    expect(await ids({ all: true })).toEqual([1, 2, 3, 5]);
  });

  test.each([["format"], ["delete-ns"], ["detach-ns"], ["set-feature", { featureId: "5", value: "1" }]])(
    "%s asks first, and never guesses its namespace",
    async (name, flags = {}) => {
      const { drive, run, changes } = await bench();
      expect(named(name).danger(parseArguments(named(name).parameters, { ...flags, namespaceId: ALL }))).toContain(
        "ALL",
      );
      await expect(run(name, flags)).rejects.toMatchObject({ code: "needs-namespace" });
      drive.ports.io = { namespaceId: 2 };
      for (const namespaceId of ["1", ALL]) {
        await expect(run(name, { ...flags, namespaceId })).rejects.toMatchObject({ code: "namespace-conflict" });
      }
      expect(changes()).toEqual([]);
      const report = await run(name, flags);
      expect(changes()).toMatchObject([{ nsid: 2, status: 0 }]);
      expect(report.text().includes("rescan")).toBe(name !== "set-feature");
    },
  );

  test("a zoned one is listed under its own command set", async () => {
    const { json } = await bench("zoned");
    expect(await json("list-ns", { csi: "2" })).toEqual({ nsid_list: [{ nsid: 1 }] });
    expect(await json("list-ns", { csi: "0" })).toEqual({ nsid_list: [] });
    expect((await json("ns-descs", { namespaceId: "1" }))["ns-descs"][1].csi).toBe("0x2");
  });

  test("lists that claim more than they hold are refused", () => {
    expect(() => controllerListPage.json(padTo(fromHex("0008"), 4096), {})).toThrow("2048");
    expect(() => descriptorListPage.json(padTo(fromHex("0304"), 4096), {})).toThrow("4 bytes long");
  });
});

describe("format", () => {
  test("keeps the LBA format and protection unless told otherwise", async () => {
    const { json } = await bench("healthy");
    await json("format", { namespaceId: "1", lbaf: "3", pi: "2", pil: "1", ms: "1" });
    await json("format", { namespaceId: "1", ses: "2" });
    expect(await json("id-ns", { namespaceId: "1" })).toMatchObject({ flbas: 0x13, dps: 0x0a, nsze: 468_842_283n });
    await expect(json("format", { namespaceId: "1", blockSize: "512" })).rejects.toThrow("no metadata");
  });

  test.each([
    [Fna.formatHitsAll, "0"],
    [Fna.formatHitsAll, "1"],
    [Fna.eraseHitsAll, "1"],
  ])("with FNA %i and SES %s, runs only when all namespaces are named", async (fna, ses) => {
    const { sim, run, changes } = await bench();
    sim.model.format.fna = fna;
    await expect(run("format", { namespaceId: "1", ses })).rejects.toMatchObject({ code: "format-hits-all" });
    await expect(run("format", { namespaceId: ALL, ses })).rejects.toMatchObject({ code: "formats-differ" });
    expect(changes()).toEqual([]);
    await run("format", { namespaceId: ALL, ses, lbaf: "1" });
    expect(changes()).toMatchObject([{ nsid: 0xffff_ffff, status: 0 }]);
  });

  test("reports progress until the drive has finished in the background", async () => {
    const { clock, drive, json } = await bench();
    const fractions = [];
    const overseer = { progress: ({ fraction }) => fractions.push(fraction), async consent() {} };
    const args = parseArguments(named("format").parameters, { namespaceId: "1" });
    await clock.run(perform(named("format"), drive, args, overseer));
    expect(fractions).toEqual([undefined, 0.06, 0.37, 0.68]);
    expect((await json("id-ns", { namespaceId: "1" })).fpi).toBe(0x80);
  });

  test("whose reply comes too late is not sent again", async () => {
    const { sim, clock, run, changes } = await bench();
    sim.model.format.commandMs = 700_000;
    await expect(run("format", { namespaceId: "1" })).rejects.toMatchObject({ code: "outcome-unknown" });
    await clock.advance(2_000_000);
    expect(changes()).toHaveLength(1);
  });
});

describe("features", () => {
  test("a value is set, read back and explained, and its default stays", async () => {
    const { run, json } = await bench();
    await run("set-feature", { featureId: "4", value: "353", save: true });
    const text = (await run("get-feature", { featureId: "4" }, { humanReadable: true })).text();
    expect(text).toMatch(/^get-feature:0x04 \(Temperature Threshold\), Current value:0x00000161\n.*80 °C/s);
    expect((await json("get-feature", { sel: "1" }))["feature: 0x04"].Default).toBe("0x00000157");
  });

  test("a timestamp travels as data of its known length", async () => {
    const { run } = await bench();
    await run("set-feature", { featureId: "14", value: "1700000000000" });
    expect((await run("get-feature", { featureId: "14" }, { humanReadable: true })).text()).toContain("2023-11-14");
  });

  test("only those known to be harmless are set without asking", () => {
    const { danger } = named("set-feature");
    const ids = Array.from({ length: 256 }, (_, id) => id);
    expect(ids.filter((featureId) => !danger({ featureId, uuidIndex: 0 }))).toEqual([0x01, 0x04, 0x08, 0x0e]);
  });

  test.each([{ featureId: "6" }, { featureId: "6", value: "0x100000000" }, { featureId: "12", value: "1" }])(
    "%j is refused, not filled with zeros or cut",
    async (flags) => {
      const { run, changes } = await bench();
      await expect(run("set-feature", flags)).rejects.toMatchObject({ code: "bad-argument" });
      expect(changes()).toEqual([]);
    },
  );
});

describeShared("the namespace and feature requests that libnvme sends", () => {
  const list = (cns) => (call) => identify({ ...call, cns });
  const CALLS = {
    identifyNamespace: list(Cns.namespace),
    identifyActiveNamespaceList: list(Cns.activeNamespaces),
    identifyAllocatedNamespaceList: list(Cns.allocatedNamespaces),
    identifyAllocatedNamespace: list(Cns.allocatedNamespace),
    identifyNamespaceDescriptors: list(Cns.namespaceDescriptors),
    identifyNamespaceControllerList: list(Cns.namespaceControllers),
    getFeatures: ({ uuidx, data_len, ...call }) => getFeatures({ ...call, uuidIndex: uuidx, length: data_len }),
    setFeatures: ({ uuidx, data_len = 0, ...call }) =>
      setFeatures({ ...call, uuidIndex: uuidx, data: Uint8Array.from({ length: data_len }, (_, index) => index) }),
    format: ({ nsid, lbaf, lbafu = 0, mset, pi, pil, ses }) =>
      formatNvm(nsid, { lbaf: lbaf + 16 * lbafu, ms: mset, pi, pil }, ses),
    namespaceCreate: (call) => createNamespace(call.csi, { ...call, nsze: BigInt(call.nsze), ncap: BigInt(call.ncap) }),
    namespaceDelete: ({ nsid }) => deleteNamespace(nsid),
    namespaceAttach: ({ nsid, controllers }) => changeAttachment("attach", nsid, controllers),
    namespaceDetach: ({ nsid, controllers }) => changeAttachment("detach", nsid, controllers),
  };
  // libnvme leaves DLEN and its flag at 0 for features with data, though DLEN is what sizes the transfer.
  const STATES_ITS_LENGTH = ["get-features-timestamp", "set-features-timestamp"];
  const builderOf = ({ op }) => CALLS[op.replace("admin.", "")];
  const cases = sharedJson("drives/mi/requests.json").filter(({ call }) => builderOf(call));

  test("every call of the table has a case", () => {
    expect(new Set(cases.map(({ call }) => call.op)).size).toBe(Object.keys(CALLS).length);
  });

  test.each(cases)("$name has the same bytes, or differs for the listed reason", ({ name, call, requests }) => {
    const ours = encodeAdminRequest(call.controllerId, builderOf(call)(call));
    const theirs = fromHex(requests[0]);
    if (!STATES_ITS_LENGTH.includes(name)) return expect(toHex(ours)).toBe(requests[0]);
    theirs[5] = 0x01;
    theirs[32] = 8;
    expect(toHex(ours.subarray(0, -4))).toBe(toHex(theirs.subarray(0, -4)));
  });
});

describeShared("the namespace exchanges of an independent endpoint", () => {
  const scenarios = sharedJson("drives/mi/endpoint-exchanges.json");

  /** Where only some bytes of a response are on record, the others are zero. */
  function responseOf({ response, responseFields }) {
    if (response) return fromHex(response);
    const message = new Uint8Array(20 + 4096);
    for (const { offset, hex } of responseFields)
      message.set(fromHex(hex).subarray(0, message.length - offset), offset);
    return encodeAdminResponse({ data: message.subarray(20) });
  }

  const one = { namespaceId: "1" };
  const zero = { ...one, controllers: "0" };
  test.each([
    ["identify-cns00-fields-3", "id-ns", one, { nsze: 1024n, ncap: 1024n, lbafs: [{ ds: 9, in_use: 1 }] }],
    ["identify-cns00-fields-4", "id-ns", one, { nsze: 2n ** 64n - 1n, nvmcap: (2n ** 64n - 1n) * 512n }],
    ["identify-cns11-fields-1", "id-ns", { ...one, force: true }, { nsze: 1024n }],
    ["identify-cns02-fields-2", "list-ns", {}, { nsid_list: [{ nsid: 1 }] }],
    ["identify-cns10-fields-1", "list-ns", { all: true }, { nsid_list: [{ nsid: 1 }] }],
    ["identify-cns03-fields-1", "ns-descs", one, { "ns-descs": [{ Type: "uuid" }, { loc: 20, csi: "0" }] }],
    ["identify-cns13-fields-1", "list-ctrl", {}, { ctrl_list: [{ ctrl_id: 0 }] }],
    ["identify-cns12-fields-2", "list-ctrl", { ...one, cntid: "1" }, { num_ctrl: 0 }],
    ["namespace-management-ok-1", "create-ns", { nsze: "4096", flbas: "0" }, { nsid: 1 }],
    ["namespace-management-ok-2", "delete-ns", one, { nsid: 1 }],
    ["namespace-attachment-ok-2", "detach-ns", zero, { nsid: 1 }],
    ["namespace-attachment-nvme-status-411a-1", "detach-ns", zero, { status: 0x411a }],
    ["namespace-attachment-nvme-status-4118-1", "attach-ns", zero, { status: 0x4118 }],
  ])("%s is read by %s", async (scenario, name, flags, expected) => {
    const [step] = scenarios.find((entry) => entry.name === `admin-${scenario}`).steps;
    const { opcode, nsid, cdw10 } = decodeAdminRequest(fromHex(step.request));
    const clock = new FakeClock();
    const sim = await createSimDrive({ profile: "healthy", eid: 9, clock });
    const bus = new SimBus({ clock });
    let replayed = 0;
    bus.attach(9, (request, reply) => {
      const ours = request.length >= 72 && decodeAdminRequest(request);
      if (ours.opcode !== opcode || ours.nsid !== nsid || ours.cdw10 !== cdw10) return sim.handle(request, reply);
      replayed++;
      reply(responseOf(step));
    });
    const work = operate({ clock, drive: driveOn(bus.endpoint(9), { clock }) }, named(name), flags);
    expect(
      await work.then(
        (report) => report.json(),
        (error) => error,
      ),
    ).toMatchObject(expected);
    expect(replayed).toBe(1);
  });
});
