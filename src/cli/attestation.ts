// What the commands that collect or judge evidence share.
import type { Policy } from "../attest/policy/policy.ts";
import { type Attestation, type AttestOptions, attestDrive, verdictWithoutEvidence } from "../drive/attest.ts";
import {
  type Arguments,
  choice,
  fileContent,
  integer,
  optional,
  string,
  toggle,
  withDefault,
} from "../drive/parameters.ts";
import { VIAS } from "../drive/spdm.ts";
import { InputError } from "../wire/errors.ts";
import { addressOptions, withDrive } from "./open-address.ts";

const MAX_KEY_FILE_BYTES = 1 << 20;

export const policyOption = optional(string({ help: "the firmware that is approved; see sideband enroll" }, "FILE"));

export async function loadPolicy(path: string | undefined): Promise<Policy | undefined> {
  return path === undefined ? undefined : (await import("../attest/policy/file.ts")).readPolicyFile(path);
}

export const collectOptions = {
  via: withDefault(choice({ help: "what carries SPDM" }, VIAS), "auto"),
  slot: optional(integer({ help: "the certificate slot: 0 to 7, or 15 for a provisioned key" }, 15)),
  secure: toggle({ help: "take the measurements inside a secure channel, or not at all" }),
  requesterKey: optional(
    fileContent({ help: "our private key, for a drive that authenticates us" }, MAX_KEY_FILE_BYTES),
  ),
  requesterChain: optional(fileContent({ help: "the certificates of that key" }, MAX_KEY_FILE_BYTES)),
  bigEndianSequence: toggle({ help: "for a drive whose secure channel fails after its first record" }),
  ...addressOptions,
};

/** A drive that cannot even be opened is `unknown` too. */
export async function attestAddress(
  address: string,
  options: Arguments<typeof collectOptions>,
  basis: Pick<AttestOptions, "trust" | "policy">,
): Promise<Attestation> {
  const attestOptions = { ...basis, via: options.via, slot: options.slot, secure: await secureOf(options) };
  try {
    return await withDrive(address, options, (drive) => attestDrive(drive, attestOptions));
  } catch (error) {
    return { verdict: verdictWithoutEvidence(error) };
  }
}

async function secureOf(options: Arguments<typeof collectOptions>): Promise<AttestOptions["secure"]> {
  const { secure, requesterKey, requesterChain, bigEndianSequence } = options;
  if (bigEndianSequence && !secure) throw new InputError("bad-argument", "--big-endian-sequence needs --secure");
  const sequenceOrder = bigEndianSequence ? "big-endian" : undefined;
  if (!requesterKey && !requesterChain) return secure ? { sequenceOrder } : undefined;
  if (!secure || !requesterKey || !requesterChain) {
    throw new InputError("bad-argument", "--requester-key and --requester-chain go together, and with --secure");
  }
  const { loadRequester } = await import("../attest/secure.ts");
  return { sequenceOrder, requester: loadRequester(requesterKey, requesterChain) };
}
