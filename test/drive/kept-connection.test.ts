import { CHAIN_BYTES, caseDrive, caseVendor, trustIn } from "../../bench/support/case.ts";
import { decodeEvidence, encodeEvidence } from "../../src/attest/formats/document.ts";
import { judge } from "../../src/attest/judge.ts";
import { attestDrive } from "../../src/drive/attest.ts";
import { LONGEST_KEPT_MS } from "../../src/drive/kept-connection.ts";
import { driveOn } from "../../src/drive/open.ts";
import { openSpdm } from "../../src/drive/spdm.ts";
import { AdminOpcode } from "../../src/nvme/commands.ts";
import { SimBus } from "../../src/sim/bus.ts";
import { createSimDrive } from "../../src/sim/profiles.ts";
import { badSignature, lostReply, replayedReply } from "../../src/sim/spdm/faults.ts";
import { Code, Version } from "../../src/spdm/messages/header.ts";
import { FakeClock } from "../support/fake-clock.ts";
import { simulated } from "../support/sim.ts";

const vendor = await caseVendor();

/** Says how the verdict was reached, too. */
async function attest({ clock, drive, trust }, options = {}) {
  const { verdict, evidence } = await clock.run(attestDrive(drive, { trust, keepConnection: true, ...options }));
  const whole = evidence?.exchanges.some(({ request }) => request[1] === Code.CHALLENGE);
  return { verdict, evidence, outcome: `${verdict.verdict} ${whole ? "in full" : "by routine"}` };
}

async function known(options = {}, attestOptions = {}) {
  const rig = await simulated(options);
  expect((await attest(rig, attestOptions)).outcome).toBe("authentic in full");
  return { ...rig, spdm: await rig.sim.spdm() };
}

test.each([
  ["with", true, 5990],
  ["without", false, 11_889],
])("%s Pending Info, a routine attestation takes 855 bus bytes", async (_, pendingInfo, first) => {
  const clock = new FakeClock();
  const bus = new SimBus({ clock });
  bus.attach(9, (await caseDrive(vendor, clock, 9, { pendingInfo })).handle);
  const rig = { clock, drive: driveOn(bus.endpoint(9), { clock }), trust: trustIn(vendor) };
  await attest(rig);
  expect(bus.busBytes).toBe(first);
  const { verdict, evidence, outcome } = await attest(rig);
  expect([outcome, bus.busBytes - first]).toEqual(["authentic by routine", 855]);
  expect(verdict).toMatchObject({ spdmVersion: "1.2", algorithms: { signature: "ECDSA-P384" } });
  expect([evidence.chain.length, verdict.measurements.length]).toEqual([CHAIN_BYTES, 4]);
});

test.each([
  ["SPDM 1.0", { versions: [Version.v10] }, {}],
  ["SPDM 1.1", { versions: [Version.v11] }, {}],
  ["SPDM 1.4 over MCTP", {}, { via: "mctp" }],
  ["an alias chain", { identity: "alias" }, {}],
  ["one index at a time", { allMeasurements: false }, {}],
  ["measurements in chunks", { rawSize: 2000 }, {}],
])("with %s, routine evidence stands alone before another judge", async (_, spdm, options) => {
  const rig = await known({ spdm }, options);
  const nonce = new Uint8Array(32).fill(7);
  const { trust, clock, drive } = rig;
  const { verdict, evidence } = await clock.run(attestDrive(drive, { trust, keepConnection: true, ...options }, nonce));
  const carried = decodeEvidence(JSON.parse(JSON.stringify(encodeEvidence(evidence))));
  const basis = { trust, at: new Date(), nonce: { value: nonce, chosenByJudge: true } };
  expect([verdict.verdict, verdict.complete, evidence.chain !== undefined]).toEqual(["authentic", true, true]);
  expect(judge(carried, basis)).toEqual(verdict);
});

const otherUser = (request) => async (rig) => {
  const binding = await rig.clock.run(openSpdm(rig.drive, "storage"));
  await rig.clock.run(binding.exchange(Uint8Array.from(request), { timeoutMs: 1000, maxResponseLength: 1024 }));
};
const once = { code: Code.GET_MEASUREMENTS, times: 1 };

test.each([
  ["a reset that nobody saw", ({ spdm }) => spdm.reset()],
  ["a new identification", ({ drive }) => drive.forget()],
  ["a day", ({ clock }) => clock.advance(LONGEST_KEPT_MS)],
  ["new measurements under the same key", ({ spdm }) => spdm.setFirmware("2.0.0")],
  ["a new revision in Identify", ({ sim }) => Object.assign(sim.model.identity, { firmware: "2.0.0" })],
  ["another user's GET_VERSION", otherUser([0x10, Code.GET_VERSION, 0, 0])],
  ["another user's unsigned measurement", otherUser([0x14, Code.GET_MEASUREMENTS, 0, 1, 0, 0, 0, 0, 0, 0, 0, 0])],
  ["another user's negotiation", (rig) => attest(rig, { keepConnection: false, secure: {} })],
  ["one damaged signature", ({ spdm }) => spdm.faults.push(badSignature(once))],
  ["one lost reply", ({ spdm }) => spdm.faults.push(lostReply(once))],
])("after %s a whole conversation decides, and the routine then resumes", async (_, disturb) => {
  const rig = await known();
  await disturb(rig);
  expect((await attest(rig)).outcome).toBe("authentic in full");
  expect((await attest(rig)).outcome).toBe("authentic by routine");
});

test.each([
  ["healthy", "authentic in full"],
  ["counterfeit", "untrusted in full"],
])("a %s drive that takes over an address and a serial is judged by its own chain", async (profile, outcome) => {
  const rig = await known();
  const other = await createSimDrive({ profile, eid: 9, clock: rig.clock });
  await other.spdm();
  rig.bus.attach(9, other.handle);
  // It has the same negotiation behind it, so it signs at once.
  await attest(rig, { keepConnection: false });
  expect((await attest(rig)).outcome).toBe(outcome);
});

test("a recorded reply does not pass a second time", async () => {
  const rig = await known({ spdm: { versions: [Version.v12] } });
  rig.spdm.faults.push(replayedReply({ code: Code.GET_MEASUREMENTS }));
  await attest(rig);
  expect((await attest(rig)).outcome).toBe("untrusted in full");
});

test("a kept chain is held against the trust store of the moment", async () => {
  const rig = await known();
  expect((await attest(rig, { trust: trustIn(vendor) })).outcome).toBe("untrusted in full");
  expect((await attest(rig)).outcome).toBe("authentic in full");
});

test("a connection is not kept past an identification that comes during the attestation", async () => {
  const rig = await simulated();
  const running = attestDrive(rig.drive, { trust: rig.trust, keepConnection: true });
  rig.drive.forget();
  await rig.clock.run(running);
  expect((await attest(rig)).outcome).toBe("authentic in full");
});

test("a secure channel is never replaced by a routine exchange", async () => {
  const rig = await known();
  expect((await attest(rig, { secure: {} })).outcome).toBe("authentic in full");
  expect((await attest(rig, { secure: {} })).outcome).toBe("authentic in full");
});

test.each([
  ["no-spdm", "unknown"],
  ["mctp-spdm", "authentic"],
])("a %s drive, whose OACS lacks the security commands, is sent none", async (profile, verdict) => {
  const rig = await simulated({ profile });
  const channel = await rig.clock.run(rig.drive.admin());
  const [submit, opcodes] = [channel.submit, []];
  channel.submit = (command) => opcodes.push(command.opcode) && submit(command);
  expect([(await attest(rig)).verdict.verdict, opcodes]).toEqual([verdict, [AdminOpcode.identify]]);
});
