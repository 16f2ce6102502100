import { createPublicKey, type KeyObject } from "node:crypto";
import { NO_BYTES } from "../wire/bytes.ts";
import { ML_DSA, MlDsaPublicKey, type MlDsaType, type PublicKey } from "./public-key.ts";

export const ML_DSA_SEED_SIZE = 32;

export class MlDsaPrivateKey {
  readonly publicKey: MlDsaPublicKey;
  readonly #seed: Uint8Array;
  readonly #secretKey: Uint8Array;

  constructor(type: MlDsaType, seed: Uint8Array) {
    const { publicKey, secretKey } = ML_DSA[type].scheme.keygen(seed);
    this.publicKey = new MlDsaPublicKey(type, publicKey);
    this.#seed = seed;
    this.#secretKey = secretKey;
  }

  exportSeed(): Uint8Array {
    return this.#seed;
  }

  sign(data: Uint8Array, context: Uint8Array = NO_BYTES): Uint8Array {
    return ML_DSA[this.publicKey.asymmetricKeyType].scheme.sign(data, this.#secretKey, { context });
  }
}

export type PrivateKey = KeyObject | MlDsaPrivateKey;

export function publicHalf(key: PrivateKey): PublicKey {
  return key instanceof MlDsaPrivateKey ? key.publicKey : createPublicKey(key);
}
