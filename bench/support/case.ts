import { trustStoreOf } from "../../src/attest/trust-store.ts";
import { createSimDrive } from "../../src/sim/profiles.ts";
import type { SimSpdmOptions } from "../../src/sim/spdm/index.ts";
import { createSimVendor, type SimVendor } from "../../src/sim/spdm/vendor.ts";
import { Version } from "../../src/spdm/messages/header.ts";
import type { Clock } from "../../src/wire/clock.ts";

export const CHAIN_BYTES = 1536;
/** The length, two reserved bytes, and the root's SHA-384. */
const CHAIN_HEADER_BYTES = 52;
const MAX_ISSUES = 200;

/** A P-384 vendor whose chains, without their root, have exactly CHAIN_BYTES: it lengthens the name in each leaf. */
export async function caseVendor(): Promise<SimVendor> {
  const vendor = await createSimVendor();
  const wanted = CHAIN_BYTES - CHAIN_HEADER_BYTES - vendor.intermediateDer.length;
  let filler = 0;
  return {
    ...vendor,
    async issueLeaf(key, { model, serial }, isAuthority) {
      // The name stands twice, and an ECDSA signature's length varies by a byte or two.
      for (let tries = 0; tries < MAX_ISSUES; tries++) {
        const leaf = await vendor.issueLeaf(key, { model: model + "-".repeat(filler), serial }, isAuthority);
        if (leaf.length === wanted) return leaf;
        filler += Math.trunc((wanted - leaf.length) / 2);
      }
      throw new Error(`no leaf of ${wanted} bytes`);
    },
  };
}

export const trustIn = (vendor: SimVendor) => trustStoreOf([vendor.rootDer]);

/** The drive of the targets: SPDM 1.2 over DSP0286 in NVMe-MI, P-384, a 1.5 kB chain and four measurements. */
export async function caseDrive(vendor: SimVendor, clock: Clock, eid: number, spdm: Partial<SimSpdmOptions> = {}) {
  const options = { versions: [Version.v12], rootless: true, ...spdm };
  const drive = await createSimDrive({ profile: "healthy", eid, clock, vendor, spdm: options });
  await drive.spdm();
  return drive;
}
