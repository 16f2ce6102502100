import { referenceFrom } from "../../attest/policy/enroll.ts";
import type { Policy } from "../../attest/policy/policy.ts";
import type { TrustStore } from "../../attest/trust-store.ts";
import { attestDrive } from "../../drive/attest.ts";
import { openDrive } from "../../drive/open.ts";

/** What `sideband enroll` would print for a known-good drive, which is none of the backplane's. */
export async function enrollGoodDrive(trust: TrustStore): Promise<Policy> {
  const drive = await openDrive("sim:healthy");
  const { verdict, evidence } = await attestDrive(drive, { trust }).finally(() => drive.close());
  return { version: 1, references: [referenceFrom(verdict, { identity: evidence?.identity })] };
}
