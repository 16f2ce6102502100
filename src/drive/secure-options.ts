import type { SecureOptions } from "../spdm/secure/offer.ts";
import { InputError } from "../wire/errors.ts";
import { type Arguments, fileContent, optional, toggle } from "./parameters.ts";

const MAX_KEY_FILE_BYTES = 1 << 20;

/** The flags of a command that can do `what` inside a secure channel. */
export function secureParameters(what: string) {
  return {
    secure: toggle({ help: `${what} inside a secure channel, or not at all` }),
    requesterKey: optional(
      fileContent({ help: "our private key, for a drive that authenticates us" }, MAX_KEY_FILE_BYTES),
    ),
    requesterChain: optional(fileContent({ help: "the certificates of that key" }, MAX_KEY_FILE_BYTES)),
    bigEndianSequence: toggle({ help: "for a drive whose secure channel fails after its first record" }),
  };
}

export type SecureArguments = Arguments<ReturnType<typeof secureParameters>>;

export async function secureOptionsOf(args: SecureArguments): Promise<SecureOptions | undefined> {
  const { secure, requesterKey, requesterChain, bigEndianSequence } = args;
  if (bigEndianSequence && !secure) throw new InputError("bad-argument", "--big-endian-sequence needs --secure");
  const sequenceOrder = bigEndianSequence ? "big-endian" : undefined;
  if (!requesterKey && !requesterChain) return secure ? { sequenceOrder } : undefined;
  if (!secure || !requesterKey || !requesterChain) {
    throw new InputError("bad-argument", "--requester-key and --requester-chain go together, and with --secure");
  }
  const { loadRequester } = await import("../attest/secure.ts");
  return { sequenceOrder, requester: loadRequester(requesterKey, requesterChain) };
}
