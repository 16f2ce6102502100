import { createHmac, createSecretKey, hkdfSync, type KeyObject, timingSafeEqual } from "node:crypto";
import type { Key } from "../fleet/signing/keys.ts";

const TIME_BYTES = 6;
const NONCE_BYTES = 32;
const PURPOSE = "nvme-sideband nonce key v1";

/** A nonce is a time and a MAC of that time and the agent, so any instance can check one and none need store any. */
export class Mint {
  readonly #key: KeyObject;
  /** By agent, the last nonce that held: all its drives name the same one. Only our own can get in. */
  readonly #lastHeld = new Map<string, Uint8Array>();

  constructor({ key }: Key) {
    const seed = Buffer.from(key.export({ format: "jwk" }).d ?? "", "base64url");
    if (seed.length === 0) throw new Error("nonces need the private key");
    this.#key = createSecretKey(Buffer.from(hkdfSync("sha256", seed, "", PURPOSE, 32)));
  }

  nonce(agent: string, at: number): Buffer {
    const time = Buffer.alloc(TIME_BYTES);
    time.writeUIntBE(at, 0, TIME_BYTES);
    return Buffer.concat([time, createHmac("sha256", this.#key).update(time).update(agent).digest()], NONCE_BYTES);
  }

  /** Undefined unless we made it, and for this agent. */
  timeOf(agent: string, nonce: Buffer): number | undefined {
    if (nonce.length !== NONCE_BYTES) return undefined;
    const at = nonce.readUIntBE(0, TIME_BYTES);
    const last = this.#lastHeld.get(agent);
    if (last && timingSafeEqual(nonce, last)) return at;
    if (!timingSafeEqual(nonce, this.nonce(agent, at))) return undefined;
    this.#lastHeld.set(agent, Uint8Array.from(nonce));
    return at;
  }
}
