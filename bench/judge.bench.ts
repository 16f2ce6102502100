// The part of a verifier's work that is in `judge`, on the routine evidence of drives that it meets in turn.
import { randomBytes } from "node:crypto";
import type { Evidence } from "../src/attest/evidence.ts";
import { judge } from "../src/attest/judge.ts";
import { defaultSimVendor } from "../src/sim/spdm/vendor.ts";
import { trustIn } from "./support/case.ts";
import { inVerifications } from "./support/cpu.ts";
import { enrolled, fleetDrive } from "./support/fleet.ts";
import { report } from "./support/report.ts";

const DRIVES = Number(process.env.DRIVES ?? 1000);
const BATCH = 20;
const vendor = await defaultSimVendor();
const trust = trustIn(vendor);
const nonce = randomBytes(32);
const { policy } = await enrolled(vendor);

const fleet: Evidence[] = [];
while (fleet.length < DRIVES) {
  const drive = await fleetDrive(vendor, fleet.length);
  await drive.evidence("whole");
  fleet.push(await drive.evidence("routine", nonce));
}

function judgeBatch(round: number): void {
  for (const evidence of fleet.slice(round * BATCH, (round + 1) * BATCH)) {
    const verdict = judge(evidence, { trust, policy, at: new Date(), nonce: { value: nonce, chosenByJudge: true } });
    if (verdict.verdict !== "trusted") throw new Error(JSON.stringify(verdict.reasons));
  }
}

function heldBytes(): number {
  globalThis.gc?.();
  globalThis.gc?.();
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return heapUsed + arrayBuffers;
}

const before = heldBytes();
for (const what of ["judge, on a drive that is new to it", "judge, on a drive that it has met"]) {
  const { value, unit } = await inVerifications(DRIVES / BATCH, judgeBatch, 5);
  report({ what, value: value / BATCH, unit });
}
const value = (heldBytes() - before) / fleet.length / 1000;
report({
  what: "Heap and buffers for each cached chain",
  value,
  unit: "kB",
  note: "without OpenSSL's copy of the key",
});
