import { createPrivateKey, createPublicKey, type KeyObject } from "node:crypto";
import type { HashAlgorithm } from "../spdm/algorithms.ts";
import type { Exchange } from "../spdm/binding.ts";
import { NEGOTIATION_EXCHANGES } from "../spdm/conversation/start.ts";
import { decodeChain } from "../spdm/messages/certificate.ts";
import { Code, decodeHeader } from "../spdm/messages/header.ts";
import { importPublicKey, type PublicKey, spkiOf } from "../spdm/public-key.ts";
import type { Prelude } from "../spdm/secure/handshake.ts";
import { algorithmsFor, type RequesterIdentity } from "../spdm/secure/offer.ts";
import { asBuffer, concat, equalBytes, NO_BYTES } from "../wire/bytes.ts";
import { asInput, InputError, MalformedError } from "../wire/errors.ts";
import { decodeText } from "../wire/text.ts";
import { MAX_CHAIN_CERTIFICATES } from "./evidence.ts";
import { readChainFile } from "./formats/chain-file.ts";
import { parseCertificate } from "./x509/certificate.ts";
import { splitDer } from "./x509/der.ts";

const DER_KEY_TYPES = ["pkcs8", "sec1", "pkcs1"] as const;

/** From the bytes of a private key file and of its chain: PEM or DER, and the chain in either order. */
export function loadRequester(keyFile: Uint8Array, chainFile: Uint8Array): RequesterIdentity {
  const key = asInput("the requester's key", () => readPrivateKey(keyFile));
  const chain = asInput("the requester's chain", () => readChainFile(chainFile));
  const leafKey = importPublicKey(chain.at(-1)?.spki ?? NO_BYTES);
  if (!leafKey || !equalBytes(spkiOf(leafKey), spkiOf(createPublicKey(key)))) {
    throw new InputError("bad-file", "the requester's key is not the one that the leaf of its chain certifies");
  }
  return { key, certificates: chain.map(({ der }) => der) };
}

function readPrivateKey(bytes: Uint8Array): KeyObject {
  const readers = [
    () => createPrivateKey(decodeText(bytes)),
    ...DER_KEY_TYPES.map((type) => () => createPrivateKey({ key: asBuffer(bytes), format: "der", type })),
  ];
  for (const read of readers) {
    let key: KeyObject;
    try {
      key = read();
    } catch {
      continue;
    }
    if (algorithmsFor(key).length > 0) return key;
    throw new MalformedError("SPDM has no signature algorithm for this key", { hint: "Use ECDSA P-256 or P-384." });
  }
  throw new MalformedError("it holds no private key", { hint: "Give an unencrypted key, in PEM or DER." });
}

/** The key that a chain in SPDM's container ends in. Nothing says yet that anyone vouches for it. */
export function leafKeyOf(chain: Uint8Array, hash: HashAlgorithm): PublicKey {
  const leaf = splitDer(decodeChain(chain, hash).certificates, "the certificate chain", MAX_CHAIN_CERTIFICATES).at(-1);
  const key = leaf && importPublicKey(parseCertificate(leaf.whole).spki);
  if (key) return key;
  throw new MalformedError("the certificate chain does not end in a usable key");
}

/** `exchanges` are those of one connection, from GET_VERSION on. */
export function preludeOf(exchanges: readonly Exchange[], chain: Uint8Array): Prelude {
  const opening = exchanges.slice(0, NEGOTIATION_EXCHANGES);
  return {
    negotiation: concat(...opening.flatMap(({ request, response }) => [request, response])),
    digests: exchanges.find(({ response }) => decodeHeader(response).code === Code.DIGESTS)?.response ?? NO_BYTES,
    chain,
  };
}
