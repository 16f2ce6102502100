// What the commands that collect or judge evidence share.
import type { Policy } from "../attest/policy/policy.ts";
import { type Attestation, type AttestOptions, attestDrive, verdictWithoutEvidence } from "../drive/attest.ts";
import { type Arguments, choice, integer, optional, string, withDefault } from "../drive/parameters.ts";
import { secureOptionsOf, secureParameters } from "../drive/secure-options.ts";
import { VIAS } from "../drive/spdm.ts";
import { addressOptions, withDrive } from "./open-address.ts";

export const policyOption = optional(string({ help: "the firmware that is approved; see sideband enroll" }, "FILE"));

export async function loadPolicy(path: string | undefined): Promise<Policy | undefined> {
  return path === undefined ? undefined : (await import("../attest/policy/file.ts")).readPolicyFile(path);
}

export const collectOptions = {
  via: withDefault(choice({ help: "what carries SPDM" }, VIAS), "auto"),
  slot: optional(integer({ help: "the certificate slot: 0 to 7, or 15 for a provisioned key" }, 15)),
  ...secureParameters("take the measurements"),
  ...addressOptions,
};

/** A drive that cannot even be opened is `unknown` too. */
export async function attestAddress(
  address: string,
  options: Arguments<typeof collectOptions>,
  basis: Pick<AttestOptions, "trust" | "policy">,
): Promise<Attestation> {
  const attestOptions = { ...basis, via: options.via, slot: options.slot, secure: await secureOptionsOf(options) };
  try {
    return await withDrive(address, options, (drive) => attestDrive(drive, attestOptions));
  } catch (error) {
    return { verdict: verdictWithoutEvidence(error) };
  }
}
