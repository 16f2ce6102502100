import type { SignatureAlgorithm } from "../../../spdm/algorithms.ts";
import { Aead, KeyExchange } from "../../../spdm/secure/algorithms.ts";
import { SECURED_VERSIONS } from "../../../spdm/secure/opaque.ts";
import type { ByteOrder } from "../../../spdm/signature.ts";

/** The only requester that a drive with mutual authentication lets in. */
export interface KnownRequester {
  flow: "provisioned" | "encapsulated" | "withDigests";
  signature: SignatureAlgorithm;
  /** DER, the leaf last. */
  certificates: readonly Uint8Array[];
}

export interface SecureBehaviour {
  /** The drive's only algorithms. ML-KEM needs SPDM 1.4. */
  keyExchange: KeyExchange;
  aead: Aead;
  /** Whether it agrees to that, where the requester offers it. */
  handshakeInClear: boolean;
  /** Of DSP0277. */
  securedVersions: readonly number[];
  sequenceOrder: ByteOrder;
  /** In seconds. It is announced, but a silent channel is not ended. */
  heartbeatPeriod: number;
  requester?: KnownRequester | undefined;
}

export const USUAL_SECURE_BEHAVIOUR: SecureBehaviour = {
  keyExchange: KeyExchange.p384,
  aead: Aead.aes256,
  handshakeInClear: true,
  securedVersions: SECURED_VERSIONS,
  sequenceOrder: "little-endian",
  heartbeatPeriod: 0,
};
