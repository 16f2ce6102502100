import { constants, type KeyObject, type SignKeyObjectInput, sign, verify } from "node:crypto";
import { concat } from "../wire/bytes.ts";
import { digest, type SignatureAlgorithm } from "./algorithms.ts";
import { type Negotiated, Version, versionName } from "./messages/header.ts";
import { MlDsaPublicKey, type PublicKey } from "./public-key.ts";

/** From 1.2 on, a signature names its purpose, so that one cannot stand in for another. */
export const SigningContext = {
  challenge: "responder-challenge_auth signing",
  measurements: "responder-measurements signing",
} as const;
export type SigningContext = (typeof SigningContext)[keyof typeof SigningContext];

export type ByteOrder = "big-endian" | "little-endian";
type Suite = Pick<Negotiated, "version" | "hash" | "signature">;

const CONTEXT_FIELD_SIZE = 36;

/** Signs a transcript, which ends just before the signature. The result is big-endian. */
export function signMessage(suite: Suite, context: SigningContext, transcript: Uint8Array, key: KeyObject): Uint8Array {
  return new Uint8Array(sign(suite.hash.nodeName, signedData(suite, context, transcript), withScheme(key, suite)));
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
  if (key instanceof MlDsaPublicKey) return undefined;
  const data = signedData(suite, context, transcript);
  const holds = (candidate: Uint8Array): boolean => {
    try {
      return verify(suite.hash.nodeName, data, withScheme(key, suite), candidate);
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

function withScheme(key: KeyObject, { signature, hash }: Suite): SignKeyObjectInput {
  switch (signature.family) {
    case "ecdsa":
      return { key, dsaEncoding: "ieee-p1363" };
    case "rsassa":
      return { key, padding: constants.RSA_PKCS1_PADDING };
    case "rsapss":
      return { key, padding: constants.RSA_PKCS1_PSS_PADDING, saltLength: hash.size };
  }
}
