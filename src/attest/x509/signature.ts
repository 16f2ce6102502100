import { constants, verify } from "node:crypto";
import { RsaSaPssParams } from "@peculiar/asn1-rsa";
import { AsnConvert } from "@peculiar/asn1-schema";
import { importPublicKey, ML_DSA, MlDsaPublicKey, type PublicKey } from "../../spdm/public-key.ts";
import { NO_BYTES } from "../../wire/bytes.ts";
import { BoundedCache, oncePer } from "./cache.ts";
import type { Certificate, Signed } from "./certificate.ts";

const CACHED_SIGNATURES = 16384;
const RSA_BITS = { least: 2048, most: 8192 };
const LEAST_RSA_EXPONENT = 3n;
const CURVES = ["prime256v1", "secp384r1", "secp521r1"];

type Verifier = (signed: Signed, key: PublicKey) => boolean;
type KeyHolder = Pick<Certificate, "spki" | "keyDigest">;

const PSS_HASHES: Record<string, string> = {
  "2.16.840.1.101.3.4.2.1": "sha256",
  "2.16.840.1.101.3.4.2.2": "sha384",
  "2.16.840.1.101.3.4.2.3": "sha512",
  "2.16.840.1.101.3.4.2.8": "sha3-256",
  "2.16.840.1.101.3.4.2.9": "sha3-384",
  "2.16.840.1.101.3.4.2.10": "sha3-512",
};

/** By signature algorithm. SHA-1 and MD5 are absent on purpose. */
const VERIFIERS: Record<string, Verifier> = {
  "1.2.840.10045.4.3.2": plain("ec", "sha256"),
  "1.2.840.10045.4.3.3": plain("ec", "sha384"),
  "1.2.840.10045.4.3.4": plain("ec", "sha512"),
  "1.2.840.113549.1.1.10": pss,
  "1.2.840.113549.1.1.11": plain("rsa", "sha256"),
  "1.2.840.113549.1.1.12": plain("rsa", "sha384"),
  "1.2.840.113549.1.1.13": plain("rsa", "sha512"),
  "1.3.101.112": plain("ed25519", null),
  "1.3.101.113": plain("ed448", null),
  "2.16.840.1.101.3.4.3.10": plain("ec", "sha3-256"),
  "2.16.840.1.101.3.4.3.11": plain("ec", "sha3-384"),
  "2.16.840.1.101.3.4.3.12": plain("ec", "sha3-512"),
  "2.16.840.1.101.3.4.3.14": plain("rsa", "sha3-256"),
  "2.16.840.1.101.3.4.3.15": plain("rsa", "sha3-384"),
  "2.16.840.1.101.3.4.3.16": plain("rsa", "sha3-512"),
  ...Object.fromEntries(Object.entries(ML_DSA).map(([type, { oid }]) => [oid, plain(type, null)])),
};

function plain(keyType: string, hash: string | null): Verifier {
  return ({ bytes, signature }, key) => {
    if (key.asymmetricKeyType !== keyType) return false;
    return key instanceof MlDsaPublicKey ? key.verify(bytes, signature) : verify(hash, bytes, key, signature);
  };
}

function pss({ bytes, parameters = NO_BYTES, signature }: Signed, key: PublicKey): boolean {
  const { hashAlgorithm, saltLength } = AsnConvert.parse(parameters, RsaSaPssParams);
  const hash = PSS_HASHES[hashAlgorithm.algorithm];
  if (hash === undefined || key instanceof MlDsaPublicKey || !key.asymmetricKeyType?.startsWith("rsa")) return false;
  return verify(hash, bytes, { key, padding: constants.RSA_PKCS1_PSS_PADDING, saltLength }, signature);
}

/** Undefined for a key that is weak, damaged or of an unknown kind. */
export const publicKeyOf = oncePer(({ spki }: KeyHolder): PublicKey | undefined => {
  const key = importPublicKey(spki);
  return key && isStrong(key) ? key : undefined;
});

function isStrong({ asymmetricKeyType: type, asymmetricKeyDetails: details }: PublicKey): boolean {
  const { namedCurve = "", modulusLength = 0, publicExponent = 0n } = details ?? {};
  if (type === "ec") return CURVES.includes(namedCurve);
  if (type === "rsa" || type === "rsa-pss") {
    return modulusLength >= RSA_BITS.least && modulusLength <= RSA_BITS.most && publicExponent >= LEAST_RSA_EXPONENT;
  }
  return type === "ed25519" || type === "ed448" || Object.hasOwn(ML_DSA, type ?? "");
}

export function isAcceptedAlgorithm({ algorithm }: Signed): boolean {
  return Object.hasOwn(VERIFIERS, algorithm);
}

const checked = new BoundedCache<boolean>(CACHED_SIGNATURES);
/** The digest of the key that made a signature. It lasts as long as a chain or a trust store holds what was signed. */
const signers = new WeakMap<Signed, string>();

/** Only the arithmetic is remembered: dates and limits are for the caller to check each time. */
export function isSignedBy(
  { fingerprint, signed }: Pick<Certificate, "fingerprint" | "signed">,
  issuer: KeyHolder,
): boolean {
  if (signers.get(signed) === issuer.keyDigest) return true;
  const holds = checked.get(fingerprint + issuer.keyDigest, () => {
    const key = publicKeyOf(issuer);
    try {
      return key !== undefined && VERIFIERS[signed.algorithm]?.(signed, key) === true;
    } catch {
      return false;
    }
  });
  if (holds) signers.set(signed, issuer.keyDigest);
  return holds;
}
