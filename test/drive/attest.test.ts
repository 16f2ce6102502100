import { referenceFrom } from "../../src/attest/policy/enroll.ts";
import { attestDrive } from "../../src/drive/attest.ts";
import { AdminOpcode } from "../../src/nvme/commands.ts";
import { NvmeStatusError, Status } from "../../src/nvme/status.ts";
import { isAdmin } from "../../src/sim/faults.ts";
import { lostReply } from "../../src/sim/spdm/faults.ts";
import { simulated } from "../support/sim.ts";

const attest = ({ clock, drive, trust }, options = {}) => clock.run(attestDrive(drive, { trust, ...options }));
const outcome = ({ verdict }) => [verdict.verdict, ...verdict.reasons.map(({ code }) => code)];

const enrolled = await attest(await simulated());
const policy = { version: 1, references: [referenceFrom(enrolled.verdict, { identity: enrolled.evidence.identity })] };

async function refusingIdentify(profile) {
  const rig = await simulated({ profile });
  const channel = await rig.clock.run(rig.drive.admin());
  const submit = channel.submit;
  channel.submit = (command) =>
    command.opcode === AdminOpcode.identify
      ? Promise.reject(new NvmeStatusError("drive", command, Status.internalError))
      : submit(command);
  return rig;
}

test("a good drive that refuses Identify is unknown under bindSerial, and leaves no evidence against it", async () => {
  const result = await attest(await refusingIdentify("healthy"), { policy });
  expect([outcome(result), result.evidence]).toEqual([["unknown", "identify-refused"], undefined]);
});

test("a tampered drive gains nothing by refusing Identify", async () => {
  const result = await attest(await refusingIdentify("tampered"), { policy });
  expect(outcome(result)).toEqual(["untrusted", "measurement-mismatch", "serial-unbound"]);
});

test("a drive that gives one index at a time meets a policy without allowPartial, also after a lost reply", async () => {
  const spdm = { allMeasurements: false, faults: [lostReply({ after: 14, times: 1 })] };
  expect(outcome(await attest(await simulated({ spdm }), { policy, via: "mctp" }))).toEqual(["trusted"]);
});

describe("a swap in mid-attestation", () => {
  const lax = { ...policy, references: [{ ...policy.references[0], bindSerial: false }] };

  /** Drive B takes drive A's place at the first request that `when` picks, which is lost. */
  async function swapping(leaves, comes, when) {
    const rig = await simulated({ serial: "A", profile: leaves });
    const { sim } = await simulated({ serial: "B", profile: comes });
    rig.sim.addFault((drive) => (request, reply) => {
      if (when(request)) rig.bus.attach(sim.eid, sim.handle);
      else drive(request, reply);
    });
    return rig;
  }

  test.each([
    ["tampered", "healthy", "securityReceive"],
    ["tampered", "healthy", "securitySend"],
    ["healthy", "tampered", "securityReceive"],
    ["healthy", "tampered", "securitySend"],
  ])("does not give a %s drive the verdict of the %s one that came at its first %s", async (leaves, comes, command) => {
    const result = await attest(await swapping(leaves, comes, isAdmin(AdminOpcode[command])), { policy: lax });
    expect([outcome(result), result.evidence]).toEqual([["unknown", "changed"], undefined]);
  });
});
