import { readFileSync } from "node:fs";
import {
  decodeAdminRequest,
  decodeAdminResponse,
  encodeAdminRequest,
  encodeAdminResponse,
} from "../../src/mi/admin-message.ts";
import { tunnelChannel } from "../../src/mi/admin-tunnel.ts";
import {
  readControllerInfo,
  readControllerList,
  readPortInfo,
  readSubsystemInfo,
} from "../../src/mi/data-structures.ts";
import { MiEndpoint } from "../../src/mi/endpoint.ts";
import { pollSubsystemHealth } from "../../src/mi/subsystem-health.ts";
import {
  AdminOpcode,
  ALL_NAMESPACES,
  Cns,
  getLogPage,
  identify,
  LogId,
  securityReceive,
  securitySend,
} from "../../src/nvme/commands.ts";
import { readLog } from "../../src/nvme/read-log.ts";
import { ZONED_CSI } from "../../src/nvme/zones.ts";
import { SimBus } from "../../src/sim/bus.ts";
import { createSimDrive } from "../../src/sim/profiles.ts";
import { fromHex, toHex } from "../../src/wire/bytes.ts";
import { FakeClock } from "../support/fake-clock.ts";
import { describeShared, sharedJson } from "../support/shared.ts";

/** Runs `call` against an endpoint that gives `answer`'s replies to each request. */
async function converse(call, answer, slot = 0) {
  const clock = new FakeClock();
  const bus = new SimBus({ clock });
  const sent = [];
  bus.attach(9, (request, reply) => {
    sent.push(toHex(request));
    for (const response of answer(request)) reply(response);
  });
  const work = clock.run(call(new MiEndpoint(bus.endpoint(9), { clock, slot })));
  return {
    sent,
    ...(await work.then(
      (value) => ({ value }),
      (error) => ({ error }),
    )),
  };
}

const replay = (call, responses) => converse(call, () => responses.map(fromHex));
const pattern = (length) => Uint8Array.from({ length }, (_, index) => index % 251);
const submit = (mi, controllerId, command) => tunnelChannel(mi, controllerId).submit(command);

/** The names that neither `here` nor the file that `elsewhere` gives for them deals with. */
function uncovered(names, here, elsewhere) {
  const handedOver = Object.entries(elsewhere).flatMap(([file, listed]) => {
    const source = readFileSync(`test/${file}.test.ts`, "utf8");
    return listed.filter((name) =>
      [`"${name}"`, ` ${name.replace("admin.", "")}:`].some((key) => source.includes(key)),
    );
  });
  return names.filter((name) => !here.includes(name) && !handedOver.includes(name));
}

describeShared("the requests that libnvme sends", () => {
  const admin = (build) => (mi, call) => submit(mi, call.controllerId, build(call));
  const security = ({ secp, spsp0, spsp1, nssf }) => ({ secp, nssf, spsp: (spsp1 << 8) | spsp0 });
  const CALLS = {
    "readDataStructure.subsystem": (mi) => readSubsystemInfo(mi),
    "readDataStructure.port": (mi, { portId }) => readPortInfo(mi, portId),
    "readDataStructure.controllerList": (mi, { startControllerId }) => readControllerList(mi, startControllerId),
    "readDataStructure.controller": (mi, { controllerId }) => readControllerInfo(mi, controllerId),
    subsystemHealthStatusPoll: (mi, { clear }) => pollSubsystemHealth(mi, { clear }),
    "admin.identifyController": admin(() => identify({ cns: Cns.controller })),
    "admin.identify": admin((call) =>
      identify({ ...call, cnsSpecificId: call.cns_specific_id, uuidIndex: call.uuidx }),
    ),
    "admin.identifyControllerList": admin(({ cntid }) => identify({ cns: Cns.controllers, cntid })),
    // These two, and the logs without a name of ours, have no command but the raw ones.
    "admin.identifyPrimaryControllerCapabilities": admin(({ cntid }) => identify({ cns: 0x14, cntid })),
    "admin.identifySecondaryControllerList": admin(({ cntid }) => identify({ cns: 0x15, cntid })),
    "admin.getLog.supportedPages": admin(() => getLogPage({ lid: LogId.supportedPages, length: 1024 })),
    "admin.getLog.changedNamespaces": admin(() => getLogPage({ lid: LogId.changedNamespaces, length: 4096 })),
    "admin.getLog.enduranceGroup": admin((call) =>
      getLogPage({ lid: 9, length: 512, nsid: 0, lsi: call.enduranceGroupId }),
    ),
    "admin.getLog.znsChangedZones": admin(({ nsid, rae }) =>
      getLogPage({ lid: LogId.changedZones, length: 4096, nsid, rae, csi: ZONED_CSI }),
    ),
    "admin.identifyPartial": admin(({ cns, offset, size }) => identify({ cns, window: { offset, length: size } })),
    "admin.getLog.smart": admin(({ nsid, rae }) => getLogPage({ lid: LogId.smart, length: 512, nsid, rae })),
    "admin.getLog": (mi, { controllerId, len, lpo, ot, uuidx, chunkSize = 4096, ...log }) =>
      readLog(
        { ...tunnelChannel(mi, controllerId), maxTransfer: chunkSize },
        { ...log, length: len, offset: lpo, indexOffset: ot, uuidIndex: uuidx },
      ),
    "admin.securitySend": admin((call) => securitySend({ ...security(call), data: pattern(call.data_len) })),
    "admin.securityReceive": admin((call) => securityReceive({ ...security(call), length: call.al })),
    "admin.passthru": admin(({ data, data_len, ...dwords }) => ({
      name: "raw",
      ...dwords,
      ...(data ? { data: pattern(data_len) } : { length: data_len }),
    })),
  };
  const DIFFERENCES = {
    // libnvme puts the first id in the port's byte. The independent endpoint below reads it from the controller id.
    "read-controller-list-from-5": ["84080000000000000500000200000000f020051f"],
  };
  const cases = sharedJson("drives/mi/requests.json").filter(({ call }) => call.op in CALLS);
  const logChunk = (request) => [encodeAdminResponse({ data: new Uint8Array(decodeAdminRequest(request).dlen) })];

  test("each of the 138 calls is compared, here or in the suite of its command", () => {
    const calls = sharedJson("drives/mi/requests.json").map(({ call }) => call.op);
    const words = (prefix, text) => text.split(" ").map((word) => prefix + word);
    const elsewhere = {
      "mi/commands-reference": [
        ...words("configGet.", "smbusFrequency mctpMtu"),
        ...words("configSet.", "smbusFrequency mctpMtu healthStatusChange"),
      ],
      "mi/control-and-events": words("", "controlPrimitive configGet.asyncEvents configSet.asyncEvents asyncEventAck"),
      "mi/maintenance-reference": [
        ...words("admin.getLog.", "firmwareSlot selfTest sanitize"),
        ...words("admin.", "firmwareDownload firmwareCommit sanitize"),
      ],
      "drive/logs": words("admin.getLog.", "error effects createTelemetryHost"),
      "drive/namespaces": [
        ...words("admin.identify", "Namespace ActiveNamespaceList AllocatedNamespaceList AllocatedNamespace"),
        ...words("admin.identifyNamespace", "Descriptors ControllerList"),
        ...words("admin.namespace", "Create Delete Attach Detach"),
        ...words("admin.", "getFeatures setFeatures format"),
      ],
    };
    expect(calls).toHaveLength(138);
    expect(uncovered(calls, Object.keys(CALLS), elsewhere)).toEqual([]);
  });

  test("every call of the table has a case", () => {
    expect(new Set(cases.map(({ call }) => call.op))).toEqual(new Set(Object.keys(CALLS)));
  });

  test.each(cases)(
    "$name has the same bytes, or differs for a listed reason",
    async ({ name, call, requests, refusedByLibnvme }) => {
      const answer = call.op === "admin.getLog" ? logChunk : () => [];
      const { sent, error } = await converse((mi) => CALLS[call.op](mi, call), answer, call.commandSlot);
      expect(sent).toEqual(DIFFERENCES[name] ?? requests);
      if (refusedByLibnvme) expect(error.code).toBe("bad-transfer");
    },
  );
});

describeShared("the responses that libnvme has judged", () => {
  const CALLS = {
    "readDataStructure.subsystem": readSubsystemInfo,
    "readDataStructure.port": (mi, request) => readPortInfo(mi, request[10]),
    "readDataStructure.controller": (mi) => readControllerInfo(mi, 1),
    "readDataStructure.controllerList": async (mi) => {
      const ids = await readControllerList(mi);
      return { num: ids.length, "identifier[0]": ids[0], "identifier[1]": ids[1] };
    },
    subsystemHealthStatusPoll: async (mi) => (await pollSubsystemHealth(mi)).raw,
    "admin.getFeatures": async (mi) => {
      const { result } = await submit(mi, 1, { name: "Get Features", opcode: AdminOpcode.getFeatures, cdw10: 2 });
      return { result: Number(result) };
    },
    "admin.identifyPartial": (mi) => submit(mi, 1, identify({ cns: 1, window: { offset: 0, length: 8 } })),
    "admin.getLog": (mi) => submit(mi, 1, getLogPage({ lid: 7, nsid: 0, length: 64 })),
  };
  const ERRNOS = { EPROTO: "malformed", EBADMSG: "corrupt", ETIMEDOUT: "timeout" };
  const DIFFERENCES = {
    "mpr-mi-oversized": ["ok", "the longer More Processing Required means the same for every message type"],
    "long-data": ["malformed", "its MIC is right, and fails in libnvme only because the buffer cuts the message"],
    "request-bit-in-response": ["timeout", "a stray message is dropped, and the real reply may still come"],
    "wrong-command-slot": ["timeout", "a stray message is dropped, and the real reply may still come"],
    "wrong-message-type": ["timeout", "an admin response cannot answer an NVMe-MI command"],
    "log-shorter-than-asked": ["malformed", "half a page must not pass for the page"],
  };
  const opOf = ({ call }) => call.split(" ")[0];
  const cases = sharedJson("drives/mi/responses.json").filter((entry) => opOf(entry) in CALLS);

  test("each of the 57 cases is read, here or in the suite of its command", () => {
    const namesOf = (entries) => entries.map(({ name }) => name);
    const all = namesOf(sharedJson("drives/mi/responses.json"));
    const elsewhere = {
      "mi/commands-reference": ["config-get-mtu", "config-get-smbus-freq"],
      "mi/control-and-events": ["control-ok", "control-error", "control-wrong-tag"],
    };
    expect(all).toHaveLength(57);
    expect(uncovered(all, namesOf(cases), elsewhere)).toEqual([]);
  });

  test.each(cases)("$name is read as libnvme reads it, or differs for a listed reason", async (entry) => {
    const { name, request, responses, libnvme } = entry;
    const { sent, value, error } = await replay((mi) => CALLS[opOf(entry)](mi, fromHex(request)), responses);
    expect(sent).toEqual([request]);
    expect(error?.code ?? "ok").toBe(DIFFERENCES[name]?.[0] ?? ERRNOS[libnvme.errno] ?? libnvme.verdict);
    if (name in DIFFERENCES) return;
    expect(error?.status).toBe(libnvme.status);
    for (const [key, expected] of Object.entries(libnvme.decoded ?? {})) {
      expect(value).toHaveProperty(key.split("."), expected);
    }
  });
});

describeShared("the exchanges of an independent endpoint", () => {
  const scenarios = sharedJson("drives/mi/endpoint-exchanges.json");
  const stepOf = (name) => scenarios.find((scenario) => scenario.name === name).steps[0];
  const read = async (name, call) => {
    const { request, response } = stepOf(name);
    const { sent, value } = await replay(call, [response]);
    expect(sent).toEqual([request]);
    return value;
  };

  test("its data structures describe the device that it was set up as", async () => {
    const name = (suffix) => `mi-read-data-structure-${suffix}`;
    expect(await read(name("type0-ok-1"), readSubsystemInfo)).toMatchObject({ nump: 1, mjr: 1, mnr: 2 });
    expect(await read(name("type1-ok-1"), (mi) => readPortInfo(mi, 0))).toMatchObject({
      portt: 1,
      pcie: { mps: 0, cls: 1, mlw: 2, nlw: 1 },
    });
    expect(await read(name("type1-ok-2"), (mi) => readPortInfo(mi, 1))).toMatchObject({
      portt: 2,
      smb: { mme_addr: 0x1d, mme_freq: 2 },
    });
    expect(await read(name("type2-ok-1"), readControllerList)).toEqual([0]);
    expect(await read(name("type2-ok-2"), (mi) => readControllerList(mi, 1))).toEqual([]);
    expect(await read(name("type2-ok-3"), readControllerList)).toEqual([0, 1]);
  });

  // It sets the temperature bit, which means "fine", when out of range. We read the bit as the field defines it.
  test.each([
    [3, -60, 0x02],
    [4, -59, 0x02],
    [5, 0, 0x02],
    [6, 126, 0x02],
    [7, 127, 0x02],
    [8, 127, 0x00],
  ])("its health poll %i reads %i C", async (index, temperatureC, criticalWarning) => {
    expect(await read(`mi-subsystem-health-poll-ok-${index}`, pollSubsystemHealth)).toMatchObject({
      temperatureC,
      criticalWarning,
      percentageUsed: 38,
      functional: true,
      resetRequired: false,
      linkActive: [true, false],
    });
  });

  test("each of its admin responses has the status that the scenario names", () => {
    const MI_STATUSES = { "invalid-opcode": 3, "invalid-parameter": 4, "invalid-command-size": 5 };
    const admin = scenarios.filter(({ name, steps }) => name.startsWith("admin-") && steps[0].response);
    expect(admin.length).toBeGreaterThan(70);
    for (const { name, steps } of admin) {
      const miStatus = MI_STATUSES[/invalid-[a-z-]+[a-z]/.exec(name)?.[0]] ?? 0;
      const status = Number.parseInt(/nvme-status-(\w+)/.exec(name)?.[1] ?? "0", 16);
      expect({ name, ...decodeAdminResponse(fromHex(steps[0].response)) }).toMatchObject({ name, miStatus, status });
    }
  });

  const SIMULATED = /^(malformed|mi-read-data|mi-subsystem-health|admin-op00|admin-identify-cns01|admin-get-log-lid02)/;
  const refusals = scenarios.filter(({ name }) => SIMULATED.test(name) && !/-(ok|fields)-/.test(name));

  test.each(refusals)("the simulator refuses $name with the same bytes", async ({ steps: [{ request, response }] }) => {
    const clock = new FakeClock();
    const drive = await createSimDrive({ profile: "healthy", eid: 9, clock });
    const replies = [];
    drive.handle(fromHex(request), (reply) => replies.push(toHex(reply)));
    await clock.advance(0);
    expect(replies).toEqual(response ? [response] : []);
  });
});

test("Ignore Shutdown is off unless it is asked for", () => {
  const command = getLogPage({ lid: LogId.smart, length: 512, nsid: ALL_NAMESPACES });
  expect(encodeAdminRequest(0, command)[5]).toBe(0x01);
  expect(encodeAdminRequest(0, command, { ignoreShutdown: true })[5]).toBe(0x05);
});
