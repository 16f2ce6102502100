import type { SignatureAlgorithm } from "../algorithms.ts";
import type { Negotiated } from "../messages/header.ts";
import type { Aead, KeyExchange } from "./algorithms.ts";

/** All that CAPABILITIES and ALGORITHMS settle about a connection's secure channels. */
export interface SecureSuite extends Negotiated {
  readonly keyExchange: KeyExchange;
  readonly aead: Aead;
  /** Where the requester can be asked to authenticate itself. */
  readonly requesterSignature?: SignatureAlgorithm | undefined;
  /** FINISH and what leads to it travel unencrypted. It takes both sides to ask for that. */
  readonly handshakeInClear: boolean;
}
