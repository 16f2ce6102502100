import { expand, extract } from "@noble/hashes/hkdf.js";
import { hmac } from "@noble/hashes/hmac.js";
import { sha256, sha384, sha512 } from "@noble/hashes/sha2.js";
import { sha3_256, sha3_384, sha3_512 } from "@noble/hashes/sha3.js";
import type { CHash } from "@noble/hashes/utils.js";
import { NO_BYTES } from "../../wire/bytes.ts";
import { Writer } from "../../wire/writer.ts";
import { type Negotiated, versionName } from "../messages/header.ts";

const HASHES: Record<string, CHash> = {
  sha256,
  sha384,
  sha512,
  "sha3-256": sha3_256,
  "sha3-384": sha3_384,
  "sha3-512": sha3_512,
};

/** One value for each direction. */
export interface Both<T> {
  request: T;
  response: T;
}

/** DSP0274's key schedule. */
export class KeySchedule {
  readonly #hash: CHash;
  readonly #version: number;

  constructor({ version, hash }: Pick<Negotiated, "version" | "hash">) {
    const implementation = HASHES[hash.nodeName];
    if (!implementation) throw new RangeError(`the key schedule lacks ${hash.name}`);
    this.#hash = implementation;
    this.#version = version;
  }

  /** `th1` is the digest of the transcript up to the responder's signature, inclusive. */
  handshakeSecrets(sharedSecret: Uint8Array, th1: Uint8Array): Both<Uint8Array> {
    const secret = this.#handshakeSecret(sharedSecret);
    return { request: this.#derive(secret, "req hs data", th1), response: this.#derive(secret, "rsp hs data", th1) };
  }

  /** `th2` is the digest of the transcript up to the end of FINISH_RSP. */
  dataSecrets(sharedSecret: Uint8Array, th2: Uint8Array): Both<Uint8Array> {
    const salt = this.#derive(this.#handshakeSecret(sharedSecret), "derived");
    const master = extract(this.#hash, new Uint8Array(this.#hash.outputLen), salt);
    return { request: this.#derive(master, "req app data", th2), response: this.#derive(master, "rsp app data", th2) };
  }

  verifyData(handshakeSecret: Uint8Array, transcriptDigest: Uint8Array): Uint8Array {
    return hmac(this.#hash, this.#derive(handshakeSecret, "finished"), transcriptDigest);
  }

  recordKey(secret: Uint8Array, keySize: number, ivSize: number): { key: Uint8Array; iv: Uint8Array } {
    return { key: this.#derive(secret, "key", NO_BYTES, keySize), iv: this.#derive(secret, "iv", NO_BYTES, ivSize) };
  }

  updated(secret: Uint8Array): Uint8Array {
    return this.#derive(secret, "traffic upd");
  }

  #handshakeSecret(sharedSecret: Uint8Array): Uint8Array {
    return extract(this.#hash, sharedSecret, new Uint8Array(this.#hash.outputLen));
  }

  #derive(secret: Uint8Array, label: string, context = NO_BYTES, size = this.#hash.outputLen): Uint8Array {
    const name = Buffer.from(`spdm${versionName(this.#version)} ${label}`, "latin1");
    return expand(this.#hash, secret, new Writer().u16(size).bytes(name).bytes(context).finish(), size);
  }
}
