import { adminXfer } from "../../src/drive/operations/mi/raw.ts";
import { parseArguments } from "../../src/drive/parameters.ts";
import { tunnelChannel } from "../../src/mi/admin-tunnel.ts";
import { pollControllerHealth } from "../../src/mi/controller-health.ts";
import { MiEndpoint } from "../../src/mi/endpoint.ts";
import { changeNames, changesClearedBy, clearHealthChanges } from "../../src/mi/health-changes.ts";
import { getMtu, getSmbusFrequency, setMtu, setSmbusFrequency } from "../../src/mi/port-settings.ts";
import { SimBus } from "../../src/sim/bus.ts";
import { createSimDrive } from "../../src/sim/profiles.ts";
import { fromHex, toHex } from "../../src/wire/bytes.ts";
import { FakeClock } from "../support/fake-clock.ts";
import { describeShared, sharedJson } from "../support/shared.ts";

async function replay(call, responses = []) {
  const clock = new FakeClock();
  const bus = new SimBus({ clock });
  const sent = [];
  bus.attach(9, (request, reply) => {
    sent.push(toHex(request));
    for (const response of responses) reply(fromHex(response));
  });
  return { sent, value: await clock.run(call(new MiEndpoint(bus.endpoint(9), { clock }))).catch((error) => error) };
}

describeShared("libnvme's configuration and raw commands", () => {
  function passthru(mi, { op: _, controllerId, nsid, data, data_len = 0, ...dwords }) {
    const numbers = { ...dwords, namespaceId: nsid, dataLen: data ? 0 : data_len };
    const flags = Object.fromEntries(Object.entries(numbers).map(([key, value]) => [key, String(value)]));
    const inputFile = data && Uint8Array.from({ length: data_len }, (_, index) => index);
    const drive = { mi, admin: async () => tunnelChannel(mi, controllerId) };
    return adminXfer.run(drive, parseArguments(adminXfer.parameters, { ...flags, inputFile }), {
      change: (send) => send(),
    });
  }
  const CALLS = {
    "configGet.smbusFrequency": (mi, { portId }) => getSmbusFrequency(mi, portId),
    "configGet.mctpMtu": (mi, { portId }) => getMtu(mi, portId),
    "configSet.smbusFrequency": (mi, { portId, frequencyCode }) => setSmbusFrequency(mi, portId, frequencyCode),
    "configSet.mctpMtu": (mi, { portId, mtu }) => setMtu(mi, portId, mtu),
    "configSet.healthStatusChange": (mi, { mask }) => clearHealthChanges(mi, mask),
    "admin.passthru": passthru,
  };

  test("every request has the same bytes", async () => {
    const cases = sharedJson("drives/mi/requests.json").filter(({ call }) => call.op in CALLS);
    expect(cases).toHaveLength(16);
    for (const { name, call, requests } of cases) {
      expect([name, (await replay((mi) => CALLS[call.op](mi, call))).sent]).toEqual([name, requests]);
    }
  });

  test.each([
    ["config-get-mtu", (mi) => getMtu(mi, 0), "mtu"],
    ["config-get-smbus-freq", (mi) => getSmbusFrequency(mi, 1), "frequencyCode"],
  ])("%s is read as libnvme reads it", async (name, call, key) => {
    const { request, responses, libnvme } = sharedJson("drives/mi/responses.json").find((entry) => entry.name === name);
    expect(await replay(call, responses)).toEqual({ sent: [request], value: libnvme.decoded[key] });
  });
});

describeShared("an independent endpoint's configuration and controller health", () => {
  const scenarios = sharedJson("drives/mi/endpoint-exchanges.json");
  const stepOf = (name) => scenarios.find((scenario) => scenario.name === name).steps[0];

  // One deliberate difference: its tests ask for 3 entries and name no kind of function. We ask for 255, and name two kinds.
  test.each([
    [1, false, { ctlid: 0, rdy: false, ctemp: 293, pdlu: 38, spare: 100, cwarn: 0, chsc: 0 }],
    [2, true, { rdy: true, shst: 0, chsc: 0x21 }],
    [3, false, { ctemp: 212, cwarn: 0x02 }],
  ])("its controller health poll %i is read correctly", async (index, clear, health) => {
    const { request, response } = stepOf(`mi-controller-health-poll-ok-${index}`);
    const { sent, value } = await replay((mi) => pollControllerHealth(mi, { clear }), [response]);
    expect(sent[0].slice(0, -8)).toBe(`${request.slice(0, 20)}fe83${request.slice(24, -8)}`);
    expect(value).toMatchObject([health]);
  });

  test("the mask 11h clears the flags 21h, as it does there", () => {
    expect(changesClearedBy(0x11)).toBe(0x21);
    expect(changeNames(0x21)).toEqual(["ready", "enable"]);
  });

  test("the simulator answers each configuration scenario with the same bytes", async () => {
    // A step with `before` needs that endpoint's own hooks.
    const plain = scenarios.filter(
      ({ name, steps }) => name.startsWith("mi-config") && !steps.some((step) => step.before),
    );
    expect(plain).toHaveLength(26);
    for (const { name, steps } of plain) {
      const clock = new FakeClock();
      const drive = await createSimDrive({ profile: "healthy", eid: 9, clock });
      const replies = [];
      for (const { request } of steps) {
        drive.handle(fromHex(request), (reply) => replies.push(toHex(reply)));
        await clock.advance(0);
      }
      expect([name, replies]).toEqual([name, steps.map(({ response }) => response)]);
    }
  });
});
