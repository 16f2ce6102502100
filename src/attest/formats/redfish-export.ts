import type { Exchange } from "../../spdm/binding.ts";
import { replay } from "../../spdm/conversation/replay.ts";
import { negotiatedStart } from "../../spdm/conversation/start.ts";
import { decodeChain } from "../../spdm/messages/certificate.ts";
import { Version, versionName } from "../../spdm/messages/header.ts";
import { concat, NO_BYTES, toBase64 } from "../../wire/bytes.ts";
import { MalformedError } from "../../wire/errors.ts";
import { type Evidence, MAX_CHAIN_CERTIFICATES } from "../evidence.ts";
import { splitDer } from "../x509/der.ts";

export interface RedfishEvidence {
  /** The response to SPDMGetSignedMeasurements. */
  response: Record<"Version" | "HashingAlgorithm" | "SigningAlgorithm" | "SignedMeasurements", string>;
  /** Leaf first. Empty where the key is provisioned. */
  certificates: Uint8Array[];
}

/** Redfish holds just what the measurement signatures cover: no challenge, and no Identify data. */
export function encodeRedfish({ exchanges, algorithms, chain }: Evidence): RedfishEvidence {
  const { signedMeasurements: claims, chains } = replay(exchanges, algorithms);
  const [first] = claims;
  if (!first) throw new MalformedError("the evidence holds no signed measurements");
  const { version, hash, signature } = first.negotiated;

  // From 1.2 on each transcript starts with the negotiation, which the response holds once.
  const negotiation = version >= Version.v12 ? negotiationOf(exchanges) : NO_BYTES;
  const signed = claims.flatMap((claim) => [claim.transcript.subarray(negotiation.length), claim.signature]);
  const container = chains.find(({ slot }) => slot === first.slot)?.bytes ?? chain;
  const der = container ? decodeChain(container, hash).certificates : NO_BYTES;
  return {
    response: {
      Version: versionName(version),
      HashingAlgorithm: hash.redfishName,
      SigningAlgorithm: signature.redfishName,
      SignedMeasurements: toBase64(concat(negotiation, ...signed)),
    },
    certificates: splitDer(der, "the certificate chain", MAX_CHAIN_CERTIFICATES)
      .map(({ whole }) => whole)
      .reverse(),
  };
}

function negotiationOf([versions, capabilities, algorithms]: readonly Exchange[]): Uint8Array {
  if (versions && capabilities && algorithms) return negotiatedStart(versions, capabilities, algorithms).vca;
  throw new MalformedError("the evidence lacks its negotiation");
}
