// What a verifier spends in `judge`, on the routine evidence of 10,000 drives that it meets in turn.
import { randomBytes } from "node:crypto";
import { collectAgain, collectAndJudge } from "../src/attest/collect.ts";
import { judge } from "../src/attest/judge.ts";
import { referenceFrom } from "../src/attest/policy/enroll.ts";
import { unknownVerdict } from "../src/attest/verdict.ts";
import { attestDrive } from "../src/drive/attest.ts";
import { driveOn } from "../src/drive/open.ts";
import { SimBus } from "../src/sim/bus.ts";
import { defaultSimVendor } from "../src/sim/spdm/vendor.ts";
import type { SpdmBinding } from "../src/spdm/binding.ts";
import { concat, NO_BYTES } from "../src/wire/bytes.ts";
import { systemClock as clock } from "../src/wire/clock.ts";
import { caseDrive, trustIn } from "./support/case.ts";
import { inVerifications } from "./support/cpu.ts";
import { report } from "./support/report.ts";

const DRIVES = Number(process.env.DRIVES ?? 10_000);
const BATCH = 20;
const SPDM_TYPE = Uint8Array.of(5);
const vendor = await defaultSimVendor();
const trust = trustIn(vendor);
const nonce = randomBytes(32);

async function enrolledPolicy() {
  const bus = new SimBus({ clock });
  bus.attach(9, (await caseDrive(vendor, clock, 9)).handle);
  const { verdict, evidence } = await attestDrive(driveOn(bus.endpoint(9)), { trust });
  return { version: 1 as const, references: [referenceFrom(verdict, { ...evidence })] };
}

/** Gathered without a judge, so that nothing is cached yet. */
async function routineEvidence(number: number) {
  const drive = await caseDrive(vendor, clock, number, { rootless: false, challenge: false, secure: false });
  const spdm = await drive.spdm();
  const binding: SpdmBinding = {
    label: "sim",
    kind: "mctp",
    maxMessageLength: 4096,
    exchange: async (request) => (await spdm.mctp(concat(SPDM_TYPE, request)))?.subarray(1) ?? NO_BYTES,
    close: async () => {},
  };
  const unjudged = {
    ...unknownVerdict({ code: "", message: "" }),
    measurements: [{ index: 1, value: "", measures: "" }],
  };
  const { standing } = await collectAndJudge(binding, { nonce, clock }, () => unjudged);
  const { serial, model, firmware } = drive.model.identity;
  return { ...(await collectAgain(binding, standing, { nonce, clock })), identity: { serial, model, firmware } };
}

function residentMb(): number {
  globalThis.gc?.();
  return process.memoryUsage.rss() / 1e6;
}

const policy = await enrolledPolicy();
const fleet: Awaited<ReturnType<typeof routineEvidence>>[] = [];
while (fleet.length < DRIVES) fleet.push(await routineEvidence(fleet.length));

function judgeBatch(round: number): void {
  for (const evidence of fleet.slice(round * BATCH, (round + 1) * BATCH)) {
    const verdict = judge(evidence, { trust, policy, at: new Date(), nonce: { value: nonce, chosenByJudge: true } });
    if (verdict.verdict !== "trusted") throw new Error(JSON.stringify(verdict.reasons));
  }
}

const before = residentMb();
report({
  what: "judge, on a drive that is new to it",
  ...perDrive(await inVerifications(DRIVES / BATCH, judgeBatch, 5)),
});
report({
  what: "judge, on a drive that it has met",
  ...perDrive(await inVerifications(DRIVES / BATCH, judgeBatch, 5)),
});
report({ what: `Memory for ${DRIVES.toLocaleString("en-US")} chains`, value: residentMb() - before, unit: "MB" });

function perDrive({ value, unit }: { value: number; unit: string }) {
  return { value: value / BATCH, unit };
}
