import { hash as hashOnce } from "node:crypto";
import { concat } from "../wire/bytes.ts";
import { Version } from "./messages/header.ts";
import type { MlDsaType } from "./public-key.ts";

export interface HashAlgorithm {
  /** Its mask in BaseHashAlgo. */
  readonly bit: number;
  /** Its mask in MeasurementHashAlgo, where bit 0 stands for raw values. */
  readonly measurementBit: number;
  readonly name: string;
  readonly redfishName: string;
  readonly nodeName: string;
  readonly size: number;
}

interface SignatureBase {
  /** Its mask in BaseAsymAlgo, or 0. */
  readonly bit: number;
  /** Its mask in PqcAsymAlgo. */
  readonly pqcBit?: number;
  /** The SPDM version that brought it, where that is not the first. */
  readonly since?: number;
  readonly name: string;
  readonly redfishName: string;
  /** The length of a signature on the wire. */
  readonly size: number;
}

export type SignatureAlgorithm = SignatureBase &
  (
    | { readonly family: "ecdsa"; readonly nodeCurve: string }
    | { readonly family: "rsassa" | "rsapss"; readonly modulusBits: number }
    | { readonly family: "eddsa"; readonly keyType: "ed25519" | "ed448" }
    | { readonly family: "mldsa"; readonly keyType: MlDsaType }
  );

function sha2(bit: number, bits: number): HashAlgorithm {
  const names = { name: `SHA-${bits}`, redfishName: `TPM_ALG_SHA_${bits}`, nodeName: `sha${bits}` };
  return { bit, measurementBit: bit << 1, ...names, size: bits / 8 };
}

function sha3(bit: number, bits: number): HashAlgorithm {
  return { ...sha2(bit, bits), name: `SHA3-${bits}`, redfishName: `TPM_ALG_SHA3_${bits}`, nodeName: `sha3-${bits}` };
}

function eddsa(bit: number, curve: 25519 | 448, size: number): SignatureAlgorithm {
  const names = { name: `Ed${curve}`, redfishName: `EdDSA ed${curve}` };
  return { family: "eddsa", bit, since: Version.v12, ...names, size, keyType: `ed${curve}` };
}

function mldsa(pqcBit: number, set: 44 | 65 | 87, size: number): SignatureAlgorithm {
  const names = { name: `ML-DSA-${set}`, redfishName: `ML-DSA-${set}` };
  return { family: "mldsa", bit: 0, pqcBit, since: Version.v14, ...names, size, keyType: `ml-dsa-${set}` };
}

function ecdsa(bit: number, bits: number, nodeCurve: string): SignatureAlgorithm {
  const names = { name: `ECDSA-P${bits}`, redfishName: `TPM_ALG_ECDSA_ECC_NIST_P${bits}` };
  return { family: "ecdsa", bit, ...names, size: 2 * Math.ceil(bits / 8), nodeCurve };
}

function rsa(bit: number, family: "rsassa" | "rsapss", modulusBits: number): SignatureAlgorithm {
  const scheme = family.toUpperCase();
  const names = { name: `${scheme}-${modulusBits}`, redfishName: `TPM_ALG_${scheme}_${modulusBits}` };
  return { family, bit, ...names, size: modulusBits / 8, modulusBits };
}

export const Hash = {
  sha256: sha2(0x1, 256),
  sha384: sha2(0x2, 384),
  sha512: sha2(0x4, 512),
  sha3_256: sha3(0x8, 256),
  sha3_384: sha3(0x10, 384),
  sha3_512: sha3(0x20, 512),
} as const;

export const Signature = {
  rsassa2048: rsa(0x001, "rsassa", 2048),
  rsapss2048: rsa(0x002, "rsapss", 2048),
  rsassa3072: rsa(0x004, "rsassa", 3072),
  rsapss3072: rsa(0x008, "rsapss", 3072),
  p256: ecdsa(0x010, 256, "prime256v1"),
  rsassa4096: rsa(0x020, "rsassa", 4096),
  rsapss4096: rsa(0x040, "rsapss", 4096),
  p384: ecdsa(0x080, 384, "secp384r1"),
  p521: ecdsa(0x100, 521, "secp521r1"),
  ed25519: eddsa(0x400, 25519, 64),
  ed448: eddsa(0x800, 448, 114),
  mldsa44: mldsa(0x1, 44, 2420),
  mldsa65: mldsa(0x2, 65, 3309),
  mldsa87: mldsa(0x4, 87, 4627),
} as const;

export const HASH_ALGORITHMS: readonly HashAlgorithm[] = Object.values(Hash);
export const SIGNATURE_ALGORITHMS: readonly SignatureAlgorithm[] = Object.values(Signature);

/** The mask that offers all of these. */
export function maskOf(algorithms: readonly { bit: number }[]): number {
  return algorithms.reduce((mask, { bit }) => mask | bit, 0);
}

/** The one algorithm that a selection names. A mask with no bit, several, or an unknown one names none. */
export function selected<A extends { bit: number }>(algorithms: readonly A[], mask: number): A | undefined {
  return mask === 0 ? undefined : algorithms.find(({ bit }) => bit === mask);
}

export function signaturesAt(version: number): SignatureAlgorithm[] {
  return SIGNATURE_ALGORITHMS.filter(({ since = version }) => since <= version);
}

export interface SignatureMasks {
  baseAsym: number;
  pqcAsym: number;
}

/** The two masks that offer all of these. */
export function signatureMasks(algorithms: readonly SignatureAlgorithm[]): SignatureMasks {
  return { baseAsym: maskOf(algorithms), pqcAsym: algorithms.reduce((mask, { pqcBit = 0 }) => mask | pqcBit, 0) };
}

/** A selection has one bit in the two masks together. */
export function selectedSignature(
  version: number,
  { baseAsym, pqcAsym }: SignatureMasks,
): SignatureAlgorithm | undefined {
  return signaturesAt(version).find(({ bit, pqcBit = 0 }) => bit === baseAsym && pqcBit === pqcAsym);
}

export function isOffered({ bit, pqcBit = 0 }: SignatureAlgorithm, offer: SignatureMasks): boolean {
  return ((offer.baseAsym & bit) | (offer.pqcAsym & pqcBit)) !== 0;
}

export function digest(hash: HashAlgorithm, ...parts: readonly Uint8Array[]): Uint8Array {
  const whole = parts.length === 1 && parts[0] ? parts[0] : concat(...parts);
  return new Uint8Array(hashOnce(hash.nodeName, whole, "buffer"));
}
