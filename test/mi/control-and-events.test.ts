import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { watchEvents } from "../../src/drive/events.ts";
import { readHealth } from "../../src/drive/health.ts";
import { readIdentity } from "../../src/drive/inventory.ts";
import { driveOn, openDrive } from "../../src/drive/open.ts";
import { controlOperations } from "../../src/drive/operations/mi/control.ts";
import { eventOperations } from "../../src/drive/operations/mi/events.ts";
import { perform } from "../../src/drive/perform.ts";
import { readQuirksFile } from "../../src/drive/quirks-file.ts";
import { listenOnKernel } from "../../src/mctp/kernel-listeners.ts";
import { ControlOpcode, control } from "../../src/mi/control.ts";
import { acknowledgeEvents, decodeEventMessage, getEvents, setEvents } from "../../src/mi/events.ts";
import { encodeMessage, MiMessageType, MiOpcode } from "../../src/mi/message.ts";
import { getLogPage, LogId } from "../../src/nvme/commands.ts";
import { SimBus } from "../../src/sim/bus.ts";
import { duplicated, lost } from "../../src/sim/bus-faults.ts";
import {
  deafAfterReply,
  isMiCommand,
  lostReply,
  onlySlotZero,
  refusesIgnoreShutdown,
  silence,
} from "../../src/sim/faults.ts";
import { createSimDrive } from "../../src/sim/profiles.ts";
import { fromHex, toHex } from "../../src/wire/bytes.ts";
import { scratchFolder } from "../support/cli.ts";
import { FakeClock } from "../support/fake-clock.ts";
import { describeShared, sharedJson } from "../support/shared.ts";
import { operate } from "../support/sim.ts";

const operations = [...controlOperations, ...eventOperations];

async function rig(options = {}, quirks = []) {
  const clock = new FakeClock();
  const bus = new SimBus({ clock });
  const sim = await createSimDrive({ profile: "healthy", eid: 9, clock });
  bus.attach(9, sim.handle);
  const drive = driveOn(bus.endpoint(9), { clock, retries: 0, ...options }, quirks);
  const mi = async (name, flags) =>
    (
      await operate(
        { clock, drive },
        operations.find((one) => one.name === `mi ${name}`),
        flags,
      )
    ).json();
  const heat = (temperatureC) => {
    sim.model.temperatureC = temperatureC;
    sim.changed();
  };
  return { clock, bus, sim, drive, mi, heat };
}

const casesOf = (file) => {
  const data = sharedJson("drives/mi", file);
  return Array.isArray(data) ? data : Object.values(data).filter(Array.isArray).flat();
};

describeShared("beside libnvme", () => {
  const CALLS = {
    controlPrimitive: (mi, { opcode, cpsp, commandSlot }) =>
      control(mi, { primitive: Object.keys(ControlOpcode)[opcode], cpsp, slot: commandSlot }),
    "configGet.asyncEvents": getEvents,
    "configSet.asyncEvents": (mi, call) =>
      setEvents(
        mi,
        call.events.map(({ id, enable }) => ({ id, enabled: enable })),
        {
          delaySeconds: call.aemDelay,
          retryDelay: call.aemRetryDelay,
          pciFunctions: call.encfa,
          physicalFunctions: call.empfa,
          virtualFunctions: call.envfa,
        },
      ),
    asyncEventAck: acknowledgeEvents,
  };

  async function converse(call, responses = []) {
    const { clock, bus, drive } = await rig();
    const sent = [];
    bus.attach(9, (request, reply) => {
      sent.push(toHex(request));
      for (const response of responses) reply(fromHex(response));
    });
    return { sent, outcome: await clock.run(call(drive.mi)).catch((error) => error.code) };
  }

  test("our control and event requests have the same bytes", async () => {
    const cases = casesOf("requests.json").filter(({ call }) => CALLS[call?.op]);
    expect(cases).toHaveLength(13);
    for (const { call, requests } of cases)
      expect((await converse((mi) => CALLS[call.op](mi, call))).sent).toEqual(requests);
  });

  test.each([
    ["control-ok", { cpsr: 0x1234 }],
    ["control-error", "mi-status"],
    // libnvme accepts this one, though it answers another primitive.
    ["control-wrong-tag", "timeout"],
  ])("the response %s gives %j", async (name, expected) => {
    const { responses } = casesOf("responses.json").find((one) => one.name === name);
    expect((await converse((mi) => control(mi, { primitive: "getState" }), responses)).outcome).toEqual(expected);
  });
});

describe("control primitives", () => {
  test("pass a command that a pause holds up, and Resume lets it finish", async () => {
    const { clock, drive, mi } = await rig();
    expect(await mi("pause")).toMatchObject({ paused: [true, true] });
    const health = readHealth(drive);
    await clock.advance(100);
    expect(await mi("get-state")).toMatchObject({ state: "transmit", paused: true });
    expect(await mi("get-state", { slot: "1" })).toMatchObject({ state: "idle" });
    await mi("resume");
    expect(await clock.run(health)).toMatchObject({ temperatureC: 41 });
  });

  test("Replay brings the last response without running its command, until Abort discards it", async () => {
    const { clock, sim, drive, mi } = await rig();
    await clock.run(readHealth(drive));
    expect(await mi("replay")).toMatchObject({ replaying: true, response: expect.stringMatching(/^8488/) });
    expect(sim.executed).toHaveLength(1);
    expect(await mi("abort")).toMatchObject({ outcome: "finished-or-none" });
    expect(await mi("replay")).toMatchObject({ replaying: false, response: null });
  });

  test("Get State shows a command that came to a busy slot", async () => {
    const { clock, drive, mi } = await rig({ timeoutMs: 100 });
    await mi("pause");
    for (const errors of [[], ["command-to-busy-slot"]]) {
      await expect(clock.run(readHealth(drive))).rejects.toMatchObject({ code: "timeout" });
      expect((await mi("get-state")).errors).toEqual(errors);
    }
  });

  test("Get State shows a damaged request until it is cleared", async () => {
    const { sim, mi } = await rig();
    sim.handle(fromHex("840000000300000000000000"), () => {});
    expect((await mi("get-state", { clear: true })).errors).toEqual(["bad-integrity-check"]);
    expect((await mi("get-state")).errors).toEqual([]);
  });

  test("Pause and Abort ask first, and an Abort whose reply is lost is not sent again", async () => {
    expect(operations.filter(({ danger }) => danger?.({})).map(({ name }) => name)).toEqual(["mi pause", "mi abort"]);
    const { sim, mi } = await rig({ retries: 2 });
    sim.addFault(lostReply({ when: (request) => request[1] === 0, count: 1 }));
    await expect(mi("abort")).rejects.toMatchObject({ code: "outcome-unknown" });
  });
});

describe("events", () => {
  async function watching() {
    const parts = await rig();
    const [seen, errors] = [[], []];
    const onEvents = (events, kind) => seen.push(...events.map(({ info }) => `${kind} ${info[0]}`));
    const onError = ({ code }) => errors.push(code);
    const stop = await parts.clock.run(watchEvents(parts.drive, onEvents, { ids: [6], onError }));
    return { ...parts, seen, errors, stop };
  }
  const isSet = isMiCommand(MiOpcode.configurationSet);

  test("come once each, through a wrap of the generation number, and end when stopped", async () => {
    const { clock, bus, drive, heat, seen, stop } = await watching();
    bus.addFault(duplicated({ direction: "response" }));
    const readings = Array.from({ length: 34 }, (_, index) => index);
    for (const reading of readings) {
      heat(reading);
      await clock.advance(1100);
    }
    expect(seen).toEqual(["state 41", ...readings.map((reading) => `change ${reading}`)]);
    await clock.run(stop());
    expect((await clock.run(getEvents(drive.mi))).filter(({ enabled }) => enabled)).toEqual([]);
    expect(clock.pendingTimers).toBe(0);
  });

  test("a lost message is repeated, and its acknowledgement brings what happened meanwhile", async () => {
    const { clock, bus, heat, seen } = await watching();
    bus.addFault(lost({ direction: "response", count: 1 }));
    heat(50);
    await clock.advance(1500);
    heat(51);
    expect(seen).toEqual(["state 41"]);
    await clock.advance(10_000);
    expect(seen).toEqual(["state 41", "change 50", "change 51"]);
  });

  test.each([
    ["request", silence],
    ["reply", lostReply],
  ])("go on after an acknowledgement's %s is lost", async (_, fault) => {
    const { clock, sim, heat, seen, errors } = await watching();
    sim.addFault(fault({ when: isSet, count: 1 }));
    heat(50);
    await clock.advance(20_000);
    heat(51);
    await clock.advance(2000);
    expect(seen).toEqual(["state 41", "change 50", "state 50", "change 51"]);
    expect(errors).toEqual(["timeout"]);
  });

  test("a reset disables them", async () => {
    const { clock, sim, drive, heat, seen } = await watching();
    await sim.spdm();
    await clock.run(drive.mi.command({ name: "Reset", opcode: MiOpcode.reset }, () => {})).catch(() => {});
    heat(50);
    await clock.advance(5000);
    expect(seen).toEqual(["state 41"]);
  });

  test("a drive without them gives no watch, and a silent drive an error", async () => {
    const { clock, sim, drive, mi } = await rig();
    sim.events.supported = false;
    expect(await clock.run(watchEvents(drive, () => {}))).toBeUndefined();
    await expect(mi("events-watch")).rejects.toMatchObject({ code: "no-events" });
    sim.addFault(silence());
    await expect(clock.run(watchEvents(drive, () => {}))).rejects.toMatchObject({ code: "timeout" });
  });

  test("the commands enable, list and watch them", async () => {
    const { clock, mi, heat } = await rig();
    expect((await mi("events-set", { enable: "life-used" })).events).toMatchObject([{ id: 7, info: "03" }]);
    expect((await mi("events-get")).events.filter(({ enabled }) => enabled)).toMatchObject([{ name: "life-used" }]);
    await expect(mi("events-set", { enable: "6", disable: "temperature" })).rejects.toMatchObject({ exitStatus: 2 });
    clock.after(500, () => heat(80));
    expect((await mi("events-watch", { count: "1" })).events).toMatchObject([{ name: "temperature", info: "50" }]);
    expect((await mi("events-watch", { time: "1" })).events).toEqual([]);
  });

  test("an interrupted watch shows what came, and leaves the events as it found them", async () => {
    const { clock, sim, drive, mi } = await rig();
    await mi("events-set", { enable: "life-used" });
    const watch = operations.find(({ name }) => name === "mi events-watch");
    const steps = [];
    clock.after(500, () => {
      sim.model.sensorFailed = true;
      sim.changed();
    });
    const overseer = {
      progress: ({ step }) => steps.push(step),
      interrupted: () => new Promise((resolve) => clock.after(3000, resolve)),
    };
    const started = clock.monotonic();
    await clock.run(perform(watch, drive, { count: 9, time: 600 }, overseer));
    expect(clock.monotonic() - started).toBeLessThan(4000);
    expect(steps.at(-1)).toBe("Event 1: temperature subsystem 0 0x81");
    expect((await mi("events-get")).events.filter(({ enabled }) => enabled)).toMatchObject([{ name: "life-used" }]);
  });

  test("a message is read by its own lengths, and refused where they do not add up", () => {
    const decode = (hex) =>
      decodeEventMessage(
        encodeMessage({ type: MiMessageType.event, slot: 0, response: false, body: fromHex(hex.replaceAll(" ", "")) }),
      );
    expect(decode("01 00 130000 07 29  09 01 02 c0 04030201 01 aa bbcc")).toEqual({
      generation: 5,
      occurrences: [{ id: 0xc0, scope: 1, scopeId: 0x01020304, info: fromHex("aa"), vendorInfo: fromHex("bbcc") }],
    });
    for (const header of [
      "02 00 130000 07",
      "01 01 130000 07",
      "01 00 120000 07",
      "01 00 140000 07",
      "01 00 130000 06",
    ]) {
      expect(() => decode(`${header} 29 09 01 02 c0 04030201 01 aa bbcc`)).toThrow(/occurrence list/);
    }
  });

  test("the drives of one kernel network share a socket, and each hears only its own", () => {
    const sockets = [];
    class Socket {
      waiting = [];
      constructor(onReadable) {
        sockets.push(Object.assign(this, { onReadable }));
      }
      bind() {}
      receive = () => this.waiting.shift();
      close = () => sockets.pop();
    }
    const heard = [];
    const stops = [9, 10].map((eid) =>
      listenOnKernel(Socket, { label: "", net: 1, eid, type: 4, listener: (message) => heard.push([eid, message]) }),
    );
    sockets[0].waiting = [10, 11].map((eid) => ({ net: 1, eid, tag: 8, message: `from ${eid}` }));
    sockets[0].onReadable();
    expect(heard).toEqual([[10, "from 10"]]);
    expect(stops.map((stop) => stop() ?? sockets.length)).toEqual([1, 0]);
  });
});

describe("slots, flags and quirks", () => {
  const folder = scratchFolder();
  const fileOf = (text) => {
    writeFileSync(join(folder, "quirks.yaml"), text);
    return join(folder, "quirks.yaml");
  };

  test("slot 1 and Ignore Shutdown are used only when asked for", async () => {
    for (const [options, fault, code] of [
      [{ slot: 1 }, onlySlotZero, "timeout"],
      [{ ignoreShutdown: true }, refusesIgnoreShutdown, "mi-status"],
    ]) {
      const { clock, bus, sim, drive } = await rig(options);
      await clock.run(readIdentity(drive));
      expect(sim.executed.at(-1)).toMatchObject(options);
      sim.addFault(fault());
      await expect(clock.run(readIdentity(drive))).rejects.toMatchObject({ code });
      expect(await clock.run(readIdentity(driveOn(bus.endpoint(9), { clock })))).toMatchObject({ serial: "SIM0009" });
    }
  });

  test("with Ignore Shutdown, a drive that is shut down gives its logs", async () => {
    const { clock, sim, drive } = await rig({ ignoreShutdown: true });
    sim.endpoint.shutDown = true;
    const admin = await clock.run(drive.admin());
    expect((await clock.run(admin.submit(getLogPage({ lid: LogId.smart, length: 512 })))).data).toHaveLength(512);
  });

  test("a Samsung MZUL2512HCJQ misses no request, before or after it is identified", async () => {
    const { clock, sim, drive } = await rig();
    Object.assign(sim.model.identity, { vendorId: 0x144d, model: "MZUL2512HCJQ-00B00" });
    sim.addFault(deafAfterReply(1));
    await clock.run(readIdentity(drive));
    expect(await clock.run(readHealth(drive))).toMatchObject({ temperatureC: 41 });
  });

  test("health stays one poll, and another drive loses the gap once identified, until it is forgotten", async () => {
    const { clock, bus, drive } = await rig();
    await clock.run(readHealth(drive));
    expect([bus.busBytes, drive.mi.minGapMs]).toEqual([58, 1.2]);
    await clock.run(readIdentity(drive));
    expect(drive.mi.minGapMs).toBe(0);
    drive.forget();
    expect(drive.mi.minGapMs).toBe(1.2);
  });

  test.each([
    ["1.0", 0, 5],
    ["2.0", 1, 0],
  ])("a user's row for firmware %s gives slot %d and a gap of %d ms", async (firmware, slot, minGapMs) => {
    const row = `{ name: x, match: { vendorId: 0xffff, firmware: "${firmware}" }, minGapMs: 5, slotZeroOnly: true }`;
    const { clock, drive } = await rig({ slot: 1 }, readQuirksFile(fileOf(`version: 1\nquirks: [${row}]`)));
    await clock.run(readIdentity(drive));
    expect(drive.mi).toMatchObject({ slot, minGapMs });
  });

  test("a wrong file of quirks is refused with every fault", async () => {
    const quirks = fileOf("version: 2\nquirks:\n  - { name: x, match: {}, minGapMs: 1 }");
    await expect(openDrive("sim:", { quirks })).rejects.toThrow(/:1: version: must be 1\n.*:3: .*needs vendorId/);
  });

  const matchOf = (match) =>
    readQuirksFile(fileOf(`version: 1\nquirks: [{ name: x, match: { ${match} }, minGapMs: 5 }]`))[0].match;

  test.each(["8086", '"8086"', "144D", "1e00", "0x10000"])("the vendor id %s is refused, not guessed at", (id) => {
    expect(() => matchOf(`vendorId: ${id}`)).toThrow(/:2: .*vendorId: .*hexadecimal as 0x144d/);
  });

  test("a vendor id may be quoted, as JSON needs, and a revision need not be", () => {
    expect(matchOf('vendorId: "0x144D", firmware: 1.10')).toEqual({ vendorId: 0x144d, firmware: "1.10" });
    expect(matchOf("vendorId: 0x8086")).toEqual({ vendorId: 0x8086 });
  });
});
