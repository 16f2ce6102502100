import { sign } from "node:crypto";
import type { HashAlgorithm, SignatureAlgorithm } from "../../spdm/algorithms.ts";
import { MlDsaPrivateKey, type PrivateKey } from "../../spdm/private-key.ts";
import { ML_DSA } from "../../spdm/public-key.ts";
import { concat } from "../../wire/bytes.ts";

export const Tag = {
  integer: 0x02,
  bitString: 0x03,
  octetString: 0x04,
  null: 0x05,
  oid: 0x06,
  utf8: 0x0c,
  utcTime: 0x17,
  generalizedTime: 0x18,
  sequence: 0x30,
  context0: 0xa0,
  context3: 0xa3,
} as const;

export interface Issuer {
  signature: SignatureAlgorithm;
  hash: HashAlgorithm;
  key: PrivateKey;
}

export function der(tag: number, ...parts: Uint8Array[]): Uint8Array {
  const content = concat(...parts);
  const length = digits(content.length, 0x100);
  return concat(Uint8Array.of(tag, ...(content.length < 0x80 ? [] : [0x80 + length.length]), ...length), content);
}

export function oid(dotted: string): Uint8Array {
  const [first = 0, second = 0, ...rest] = dotted.split(".").map(Number);
  const arcs = [40 * first + second, ...rest].flatMap((arc) =>
    digits(arc, 0x80).map((digit, at, all) => (at < all.length - 1 ? digit | 0x80 : digit)),
  );
  return der(Tag.oid, Uint8Array.from(arcs));
}

function digits(value: number, base: number): number[] {
  return value < base ? [value] : [...digits(Math.floor(value / base), base), value % base];
}

/** X.509's AlgorithmIdentifier. Certificates use the SHA-2 hash of the size that SPDM uses. */
export function signatureAlgorithmOf({ signature, hash }: Issuer): Uint8Array {
  const step = (hash.size - 32) / 16;
  switch (signature.family) {
    case "mldsa":
      return der(Tag.sequence, oid(ML_DSA[signature.keyType].oid));
    case "eddsa":
      return der(Tag.sequence, oid(signature.keyType === "ed448" ? "1.3.101.113" : "1.3.101.112"));
    case "ecdsa":
      return der(Tag.sequence, oid(`1.2.840.10045.4.3.${2 + step}`));
    default:
      return der(Tag.sequence, oid(`1.2.840.113549.1.1.${11 + step}`), der(Tag.null));
  }
}

/** A certificate or a signing request, from its body. */
export function signed(issuer: Issuer, body: Uint8Array): Uint8Array {
  const { key, hash } = issuer;
  const hashName = issuer.signature.family === "eddsa" ? null : `sha${8 * hash.size}`;
  const signature = key instanceof MlDsaPrivateKey ? key.sign(body) : sign(hashName, body, key);
  return der(Tag.sequence, body, signatureAlgorithmOf(issuer), der(Tag.bitString, Uint8Array.of(0), signature));
}
