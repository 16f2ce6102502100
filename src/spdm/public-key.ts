import { createPublicKey, type KeyObject } from "node:crypto";
import { ml_dsa44, ml_dsa65, ml_dsa87 } from "@noble/post-quantum/ml-dsa.js";
import { asBuffer, concat, equalBytes, fromHex, NO_BYTES } from "../wire/bytes.ts";

/** `oid` names both the key and its signatures. An SPKI is always `spkiPrefix` and then the key. */
export const ML_DSA = {
  "ml-dsa-44": mlDsa(ml_dsa44, 17, 1312, "30820532300b06096086480165030403110382052100"),
  "ml-dsa-65": mlDsa(ml_dsa65, 18, 1952, "308207b2300b0609608648016503040312038207a100"),
  "ml-dsa-87": mlDsa(ml_dsa87, 19, 2592, "30820a32300b060960864801650304031303820a2100"),
} as const;
export type MlDsaType = keyof typeof ML_DSA;

function mlDsa(scheme: typeof ml_dsa44, arc: number, keySize: number, spkiPrefix: string) {
  return { scheme, oid: `2.16.840.1.101.3.4.3.${arc}`, keySize, spkiPrefix: fromHex(spkiPrefix) };
}

/** Node.js 20 has no ML-DSA, so these keys are no KeyObjects. They share the two fields that say what a key is. */
export class MlDsaPublicKey {
  readonly asymmetricKeyType: MlDsaType;
  readonly asymmetricKeyDetails = undefined;
  readonly #key: Uint8Array;

  constructor(type: MlDsaType, key: Uint8Array) {
    this.asymmetricKeyType = type;
    this.#key = Uint8Array.from(key);
  }

  get spki(): Uint8Array {
    return concat(ML_DSA[this.asymmetricKeyType].spkiPrefix, this.#key);
  }

  /** Pure ML-DSA. X.509 signs with no context. */
  verify(data: Uint8Array, signature: Uint8Array, context: Uint8Array = NO_BYTES): boolean {
    try {
      return ML_DSA[this.asymmetricKeyType].scheme.verify(signature, data, this.#key, { context });
    } catch {
      // The library throws on some damaged signatures.
      return false;
    }
  }
}

export type PublicKey = KeyObject | MlDsaPublicKey;

/** From a DER SubjectPublicKeyInfo. Undefined for a key that is damaged or of an unknown kind; it may be weak. */
export function importPublicKey(spki: Uint8Array): PublicKey | undefined {
  for (const type of Object.keys(ML_DSA) as MlDsaType[]) {
    const { spkiPrefix, keySize } = ML_DSA[type];
    if (!equalBytes(spki.subarray(0, spkiPrefix.length), spkiPrefix)) continue;
    const key = spki.subarray(spkiPrefix.length);
    return key.length === keySize ? new MlDsaPublicKey(type, key) : undefined;
  }
  try {
    return createPublicKey({ key: asBuffer(spki), format: "der", type: "spki" });
  } catch {
    return undefined;
  }
}

export function spkiOf(key: PublicKey): Uint8Array {
  return key instanceof MlDsaPublicKey ? key.spki : new Uint8Array(key.export({ type: "spki", format: "der" }));
}
