import { constants, createPublicKey, type KeyObject, verify, X509Certificate } from "node:crypto";
import { encode } from "cborg";
import { asBuffer, NO_BYTES } from "../../wire/bytes.ts";
import { MalformedError } from "../../wire/errors.ts";
import { decodeText } from "../../wire/text.ts";
import { type CborMap, decodeCbor, mapOf, oneOrMore } from "./cbor.ts";

export const Header = { algorithm: 1, critical: 2, contentType: 3, keyId: 4, meta: 8, claims: 15 } as const;
const MIN_RSA_BITS = 2048;

type Verifier = (data: Uint8Array, key: KeyObject, signature: Uint8Array) => boolean;

const ecdsa =
  (hash: string, curve: string): Verifier =>
  (data, key, signature) =>
    key.asymmetricKeyDetails?.namedCurve === curve && verify(hash, data, { key, dsaEncoding: "ieee-p1363" }, signature);

const PSS = { padding: constants.RSA_PKCS1_PSS_PADDING, saltLength: constants.RSA_PSS_SALTLEN_DIGEST };
const pss =
  (hash: string): Verifier =>
  (data, key, signature) =>
    key.asymmetricKeyType === "rsa" &&
    (key.asymmetricKeyDetails?.modulusLength ?? 0) >= MIN_RSA_BITS &&
    verify(hash, data, { key, ...PSS }, signature);

const eddsa: Verifier = (data, key, signature) =>
  (key.asymmetricKeyType === "ed25519" || key.asymmetricKeyType === "ed448") && verify(null, data, key, signature);

/** By COSE algorithm number. */
const VERIFIERS = new Map<unknown, Verifier>([
  [-7, ecdsa("sha256", "prime256v1")],
  [-35, ecdsa("sha384", "secp384r1")],
  [-36, ecdsa("sha512", "secp521r1")],
  [-8, eddsa],
  [-37, pss("sha256")],
  [-38, pss("sha384")],
  [-39, pss("sha512")],
]);

export interface Sign1 {
  /** The protected header. The other is never read, since no signature covers it. */
  header: CborMap;
  payload: Uint8Array;
  isSignedBy(key: KeyObject): boolean;
}

export function decodeSign1(value: unknown): Sign1 {
  const [headerBytes, , payload, signature] = Array.isArray(value) && value.length === 4 ? value : [];
  if (!(headerBytes instanceof Uint8Array && payload instanceof Uint8Array && signature instanceof Uint8Array)) {
    throw new MalformedError("neither a tagged CoRIM nor a COSE_Sign1 that holds one");
  }
  const header = mapOf(decodeCbor(headerBytes), "the protected header");
  if (oneOrMore(header.get(Header.critical)).some((label) => !Object.values<unknown>(Header).includes(label))) {
    throw new MalformedError("the signature has a critical header that is not understood");
  }
  return {
    header,
    payload,
    isSignedBy(key) {
      const verifier = VERIFIERS.get(header.get(Header.algorithm));
      if (!verifier) throw new MalformedError("the signature's algorithm is not ECDSA, EdDSA or RSASSA-PSS");
      return verifier(encode(["Signature1", headerBytes, NO_BYTES, payload]), key, signature);
    },
  };
}

/** A public key or a certificate, as PEM or DER. Of a certificate only the key counts. */
export function signingKeyOf(content: Uint8Array): KeyObject {
  const der = asBuffer(content);
  const readers = [
    () => createPublicKey(decodeText(content)),
    () => createPublicKey({ key: der, format: "der", type: "spki" }),
    () => new X509Certificate(der).publicKey,
  ];
  let cause: unknown;
  for (const read of readers) {
    try {
      return read();
    } catch (error) {
      cause = error;
    }
  }
  throw new MalformedError("not a public key or a certificate, as PEM or DER", { cause });
}
