import { randomBytes } from "node:crypto";
import { ocpPayload } from "../../src/agent/health/ocp.ts";
import { collectAgain, collectAndJudge, type Standing } from "../../src/attest/collect.ts";
import type { Evidence, UnsignedIdentity } from "../../src/attest/evidence.ts";
import { referenceFrom } from "../../src/attest/policy/enroll.ts";
import { unknownVerdict } from "../../src/attest/verdict.ts";
import { attestDrive } from "../../src/drive/attest.ts";
import { readHealth, readSmartLog, smartCountersOf } from "../../src/drive/health.ts";
import { driveOn } from "../../src/drive/open.ts";
import { readOcpSmart } from "../../src/nvme/logs.ts";
import { SimBus } from "../../src/sim/bus.ts";
import type { SimVendor } from "../../src/sim/spdm/vendor.ts";
import type { SpdmBinding } from "../../src/spdm/binding.ts";
import { concat, NO_BYTES } from "../../src/wire/bytes.ts";
import { systemClock as clock } from "../../src/wire/clock.ts";
import { caseDrive, trustIn } from "./case.ts";

const SPDM_TYPE = Uint8Array.of(5);
/** Stands in for the collector's judge, which would fill this process's caches and double the time. */
const UNJUDGED = {
  ...unknownVerdict({ code: "", message: "" }),
  measurements: [{ index: 1, value: "", measures: "" }],
};

/** A simulated drive with a key and a 1.7 kB chain of its own. */
export interface FleetDrive {
  identity: UnsignedIdentity;
  /** As an agent's: a whole conversation, or routine evidence on the connection that the last one left. */
  evidence(kind: "whole" | "routine", nonce?: Uint8Array): Promise<Evidence>;
}

export async function fleetDrive(vendor: SimVendor, number: number): Promise<FleetDrive> {
  const drive = await caseDrive(vendor, clock, number, { rootless: false, secure: false });
  const spdm = await drive.spdm();
  const binding: SpdmBinding = {
    label: "sim",
    kind: "mctp",
    maxMessageLength: 4096,
    exchange: async (request) => (await spdm.mctp(concat(SPDM_TYPE, request)))?.subarray(1) ?? NO_BYTES,
    close: async () => {},
  };
  const { serial, model, firmware } = drive.model.identity;
  const identity = { serial, model, firmware };
  let standing: Standing | undefined;
  return {
    identity,
    async evidence(kind, nonce = randomBytes(32)) {
      if (kind === "routine" && standing)
        return { ...(await collectAgain(binding, standing, { nonce, clock })), identity };
      const collected = await collectAndJudge(binding, { nonce, clock }, () => UNJUDGED);
      standing = collected.standing;
      return { ...collected.evidence, identity };
    },
  };
}

/** A policy that the vendor's drives meet, and what an agent says of one of them. */
export async function enrolled(vendor: SimVendor) {
  const bus = new SimBus({ clock });
  bus.attach(9, (await caseDrive(vendor, clock, 9)).handle);
  const [drive, trust] = [driveOn(bus.endpoint(9)), trustIn(vendor)];
  const first = await attestDrive(drive, { trust });
  const policy = { version: 1 as const, references: [referenceFrom(first.verdict, { ...first.evidence })] };
  const { verdict } = await attestDrive(drive, { trust, policy });
  const [smart, at] = [smartCountersOf(await readSmartLog(drive)), new Date().toISOString()];
  const ocp = ocpPayload(await readOcpSmart(await drive.admin()), at);
  return { policy, verdict, health: { ...(await readHealth(drive)), ...smart, smartAt: at, ocp, overThreshold: [] } };
}
