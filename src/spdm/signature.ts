import { constants, type KeyObject, type SignKeyObjectInput, sign, verify } from "node:crypto";
import { ed448 } from "@noble/curves/ed448.js";
import { concat } from "../wire/bytes.ts";
import { digest, type SignatureAlgorithm } from "./algorithms.ts";
import { type Negotiated, Version, versionName } from "./messages/header.ts";
import { MlDsaPrivateKey, type PrivateKey } from "./private-key.ts";
import { MlDsaPublicKey, type PublicKey } from "./public-key.ts";

/** From 1.2 on, a signature names its purpose, so that one cannot stand in for another. */
export const SigningContext = {
  challenge: "responder-challenge_auth signing",
  measurements: "responder-measurements signing",
  endpointInfo: "responder-endpoint_info signing",
  keyExchange: "responder-key_exchange_rsp signing",
  finish: "requester-finish signing",
} as const;
export type SigningContext = (typeof SigningContext)[keyof typeof SigningContext];

export type ByteOrder = "big-endian" | "little-endian";
type Suite = Pick<Negotiated, "version" | "hash" | "signature">;

const CONTEXT_FIELD_SIZE = 36;

/** Signs a transcript, which ends just before the signature. The result is big-endian. */
export function signMessage(
  suite: Suite,
  context: SigningContext,
  transcript: Uint8Array,
  key: PrivateKey,
): Uint8Array {
  const data = signedData(suite, context, transcript);
  if (key instanceof MlDsaPrivateKey) return key.sign(data, Buffer.from(context));
  if (key.asymmetricKeyType === "ed448") return ed448.sign(data, rawKey(key, "d"), { context: Buffer.from(context) });
  return new Uint8Array(sign(prehash(suite), data, withScheme(key, suite)));
}

/** The byte order in which the signature holds, or undefined where it does not. */
export function verifySignature(
  suite: Suite,
  context: SigningContext,
  transcript: Uint8Array,
  key: PublicKey,
  signature: Uint8Array,
): ByteOrder | undefined {
  if (!keyFits(suite.signature, key) || signature.length !== suite.signature.size) return undefined;
  const data = signedData(suite, context, transcript);
  const holds = (candidate: Uint8Array): boolean => {
    try {
      // These two take the purpose a second time, as their own context string. Node.js 20 cannot pass one to Ed448.
      if (key instanceof MlDsaPublicKey) return key.verify(data, candidate, Buffer.from(context));
      if (key.asymmetricKeyType === "ed448") {
        return ed448.verify(candidate, data, rawKey(key, "x"), { context: Buffer.from(context), zip215: false });
      }
      return verify(prehash(suite), data, withScheme(key, suite), candidate);
    } catch {
      // OpenSSL throws where an RSA-PSS key's own restrictions forbid the negotiated hash.
      return false;
    }
  };
  if (holds(signature)) return "big-endian";
  // Only 1.0 and 1.1 left the byte order open.
  if (suite.version < Version.v12 && holds(swapByteOrder(suite.signature, signature))) return "little-endian";
  return undefined;
}

/** Whether the key is of this algorithm, curve and size. */
export function keyFits(algorithm: SignatureAlgorithm, key: PublicKey): boolean {
  const { asymmetricKeyType: type, asymmetricKeyDetails: details } = key;
  if (algorithm.family === "ecdsa") return type === "ec" && details?.namedCurve === algorithm.nodeCurve;
  if ("keyType" in algorithm) return type === algorithm.keyType;
  const isRsa = type === "rsa" || (type === "rsa-pss" && algorithm.family === "rsapss");
  return isRsa && details?.modulusLength === algorithm.modulusBits;
}

/** ECDSA's r and s are reversed each on its own, and keep their places. */
export function swapByteOrder(algorithm: SignatureAlgorithm, signature: Uint8Array): Uint8Array {
  const split = algorithm.family === "ecdsa" ? signature.length / 2 : 0;
  const swapped = Uint8Array.from(signature);
  swapped.subarray(0, split).reverse();
  swapped.subarray(split).reverse();
  return swapped;
}

function signedData({ version, hash }: Suite, context: SigningContext, transcript: Uint8Array): Uint8Array {
  if (version < Version.v12) return transcript;
  const prefix = `dmtf-spdm-v${versionName(version)}.*`.repeat(4) + context.padStart(CONTEXT_FIELD_SIZE, "\0");
  return concat(Buffer.from(prefix, "latin1"), digest(hash, transcript));
}

/** EdDSA hashes by itself. */
function prehash({ signature, hash }: Suite): string | null {
  return signature.family === "eddsa" ? null : hash.nodeName;
}

function rawKey(key: KeyObject, part: "d" | "x"): Uint8Array {
  return Buffer.from(key.export({ format: "jwk" })[part] ?? "", "base64url");
}

function withScheme(key: KeyObject, { signature, hash }: Suite): SignKeyObjectInput {
  switch (signature.family) {
    case "ecdsa":
      return { key, dsaEncoding: "ieee-p1363" };
    case "rsassa":
      return { key, padding: constants.RSA_PKCS1_PADDING };
    case "rsapss":
      return { key, padding: constants.RSA_PKCS1_PSS_PADDING, saltLength: hash.size };
    default:
      return { key };
  }
}
