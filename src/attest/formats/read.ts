import { Hash, type HashAlgorithm } from "../../spdm/algorithms.ts";
import { replay } from "../../spdm/conversation/replay.ts";
import { asInput, InputError, MalformedError, SidebandError } from "../../wire/errors.ts";
import { looksLikePcap } from "../../wire/pcap.ts";
import type { Evidence } from "../evidence.ts";
import { readChainFile, spdmChainOf } from "./chain-file.ts";
import { decodeEvidence, isEvidenceDocument } from "./document.ts";
import { jsonObjectIn } from "./json-values.ts";
import { decodePcap } from "./pcap.ts";
import { decodeRedfish, isRedfishResponse } from "./redfish.ts";

/** For an evidence file or a chain file. A capture also holds much that is not evidence. */
export const MAX_EVIDENCE_FILE_BYTES = 16 * 1024 * 1024;

export interface EvidenceSource {
  /** The file's, for messages. */
  name: string;
  /** The content of a file with the signer's certificates. It takes the place of a chain stored beside the exchanges. */
  chain?: Uint8Array | undefined;
}

/** Reads our own evidence, a Redfish response or a pcap, whichever the bytes are. Throws InputError. */
export function readEvidence(bytes: Uint8Array, { name, chain }: EvidenceSource): Evidence {
  if (Math.max(bytes.length, chain?.length ?? 0) > MAX_EVIDENCE_FILE_BYTES) {
    throw new InputError("too-large", `${name} or its chain is over the limit of ${MAX_EVIDENCE_FILE_BYTES} bytes`);
  }
  const evidence = asInput(name, () => decode(bytes, { name, chain }));
  if (!chain) return evidence;
  const certificates = asInput("the --chain file", () => readChainFile(chain));
  return { ...evidence, chain: spdmChainOf(certificates, signingHash(evidence)) };
}

function decode(bytes: Uint8Array, { name, chain }: EvidenceSource): Evidence {
  if (looksLikePcap(bytes)) return decodePcap(bytes);
  const document = jsonObjectIn(bytes);
  if (document && isEvidenceDocument(document)) return decodeEvidence(document);
  if (!document || !isRedfishResponse(document)) {
    throw new MalformedError(`not evidence: ${whyNotEvidence(bytes, document)}`, {
      hint: "Give a file from `sideband attest --evidence`, a Redfish SPDMGetSignedMeasurements response, or a pcap.",
    });
  }
  if (chain) return decodeRedfish(document);
  throw new InputError("no-chain", `${name} is a Redfish response, which holds no certificates`, {
    hint: "Give the device's certificate chain with --chain.",
  });
}

function whyNotEvidence(bytes: Uint8Array, document: object | undefined): string {
  if (document) return 'its JSON has neither our "format" nor "SignedMeasurements"';
  return bytes.length === 0 ? "it is empty" : 'it is no pcap, and does not start with the "{" of a JSON object';
}

/** Evidence that cannot be followed never passes, so any hash will do for its chain. */
function signingHash({ exchanges, algorithms }: Evidence): HashAlgorithm {
  try {
    const { signedMeasurements, challenges } = replay(exchanges, algorithms);
    return (signedMeasurements[0] ?? challenges[0])?.negotiated.hash ?? Hash.sha384;
  } catch (error) {
    if (error instanceof SidebandError) return Hash.sha384;
    throw error;
  }
}
