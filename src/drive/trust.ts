import { loadTrustStore, type TrustStore } from "../attest/trust-store.ts";

/** Names the root of this process's `sim:` drives, which is made at start and so is in no file. */
export const SIM_TRUST = "sim:";

export async function loadTrust(paths: readonly string[]): Promise<TrustStore> {
  if (!paths.includes(SIM_TRUST)) return loadTrustStore(paths);
  const { defaultSimVendor } = await import("../sim/spdm/vendor.ts");
  const files = paths.filter((path) => path !== SIM_TRUST);
  return loadTrustStore(files, [(await defaultSimVendor()).rootDer]);
}
