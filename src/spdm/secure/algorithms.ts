import { createECDH } from "node:crypto";
import { concat } from "../../wire/bytes.ts";
import { MalformedError } from "../../wire/errors.ts";

/** AlgType of the tables in NEGOTIATE_ALGORITHMS. `kem` is 1.4's. */
export const TableType = { dhe: 2, aead: 3, requesterSignature: 4, keySchedule: 5, kem: 7 } as const;
export const SPDM_KEY_SCHEDULE = 0x1;

export interface Aead {
  readonly bit: number;
  readonly name: string;
  readonly nodeName: "aes-128-gcm" | "aes-256-gcm" | "chacha20-poly1305";
  readonly keySize: number;
}

export const Aead = {
  aes128: { bit: 0x1, name: "AES-128-GCM", nodeName: "aes-128-gcm", keySize: 16 },
  aes256: { bit: 0x2, name: "AES-256-GCM", nodeName: "aes-256-gcm", keySize: 32 },
  chacha20: { bit: 0x4, name: "ChaCha20-Poly1305", nodeName: "chacha20-poly1305", keySize: 32 },
} as const satisfies Record<string, Aead>;
export const AEADS: readonly Aead[] = Object.values(Aead);

/** Both sides of a key exchange. Its keys come from the system's generator and serve once. */
export interface KeyAgreement {
  start(): { offer: Uint8Array; finish(answer: Uint8Array): Uint8Array };
  answer(offer: Uint8Array): { answer: Uint8Array; secret: Uint8Array };
}

export interface KeyExchange {
  readonly table: number;
  readonly bit: number;
  readonly name: string;
  /** The sizes of ExchangeData in the request and in the response. */
  readonly offerSize: number;
  readonly answerSize: number;
  load(): Promise<KeyAgreement>;
}

const UNCOMPRESSED_POINT = Uint8Array.of(0x04);

function ecdhe(bit: number, bits: number, curve: string): KeyExchange {
  const name = `ECDHE-P${bits}`;
  const size = 2 * Math.ceil(bits / 8);
  const start: KeyAgreement["start"] = () => {
    const ecdh = createECDH(curve);
    return {
      offer: Uint8Array.from(ecdh.generateKeys().subarray(1)),
      // The secret keeps its leading zeros, as the key schedule needs.
      finish: (point) =>
        withPeerKey(name, () => Uint8Array.from(ecdh.computeSecret(concat(UNCOMPRESSED_POINT, point)))),
    };
  };
  const answer: KeyAgreement["answer"] = (offer) => {
    const own = start();
    return { answer: own.offer, secret: own.finish(offer) };
  };
  return { table: TableType.dhe, bit, name, offerSize: size, answerSize: size, load: async () => ({ start, answer }) };
}

function mlKem(bit: number, level: 512 | 768 | 1024, offerSize: number, answerSize: number): KeyExchange {
  const name = `ML-KEM-${level}`;
  const load = async (): Promise<KeyAgreement> => {
    const kem = (await import("@noble/post-quantum/ml-kem.js"))[`ml_kem${level}`];
    return {
      start() {
        const { publicKey, secretKey } = kem.keygen();
        return { offer: publicKey, finish: (answer) => withPeerKey(name, () => kem.decapsulate(answer, secretKey)) };
      },
      answer(offer) {
        const { cipherText, sharedSecret } = withPeerKey(name, () => kem.encapsulate(offer));
        return { answer: cipherText, secret: sharedSecret };
      },
    };
  };
  return { table: TableType.kem, bit, name, offerSize, answerSize, load };
}

function withPeerKey<T>(name: string, compute: () => T): T {
  try {
    return compute();
  } catch (cause) {
    throw new MalformedError(`the exchange data is not valid for ${name}`, { cause });
  }
}

export const KeyExchange = {
  p256: ecdhe(0x08, 256, "prime256v1"),
  p384: ecdhe(0x10, 384, "secp384r1"),
  p521: ecdhe(0x20, 521, "secp521r1"),
  mlKem512: mlKem(0x1, 512, 800, 768),
  mlKem768: mlKem(0x2, 768, 1184, 1088),
  mlKem1024: mlKem(0x4, 1024, 1568, 1568),
} as const;
export const KEY_EXCHANGES: readonly KeyExchange[] = Object.values(KeyExchange);
