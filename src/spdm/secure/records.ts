import { type CipherGCMTypes, createCipheriv, createDecipheriv } from "node:crypto";
import { concat } from "../../wire/bytes.ts";
import { MalformedError } from "../../wire/errors.ts";
import { Reader } from "../../wire/reader.ts";
import { Writer } from "../../wire/writer.ts";
import type { ByteOrder } from "../signature.ts";
import type { Aead } from "./algorithms.ts";
import type { KeySchedule } from "./key-schedule.ts";

const IV_SIZE = 12;
const TAG_SIZE = 16;
const SEQUENCE_SIZE = 8;
/** The session id, the sequence number, two lengths and the tag. */
export const RECORD_OVERHEAD = 4 + 2 + 2 + 2 + TAG_SIZE;

export interface RecordSettings {
  schedule: KeySchedule;
  aead: Aead;
  sessionId: number;
  /** Of the sequence number in the IV. */
  sequenceOrder: ByteOrder;
}

/** DSP0277 records in one direction under one key, encrypted and authenticated. */
export class RecordStream {
  readonly #settings: RecordSettings;
  readonly #secret: Uint8Array;
  readonly #key: Uint8Array;
  readonly #iv: Uint8Array;
  #sequence = 0n;

  constructor(settings: RecordSettings, secret: Uint8Array) {
    const { key, iv } = settings.schedule.recordKey(secret, settings.aead.keySize, IV_SIZE);
    this.#settings = settings;
    this.#secret = secret;
    this.#key = key;
    this.#iv = iv;
  }

  /** The stream that follows a KEY_UPDATE. This one is left as it is. */
  updated(): RecordStream {
    return new RecordStream(this.#settings, this.#settings.schedule.updated(this.#secret));
  }

  seal(data: Uint8Array): Uint8Array {
    const plain = new Writer().u16(data.length).bytes(data).finish();
    const header = new Writer().u32(this.#settings.sessionId).u16(this.#wireSequence);
    const associated = header.u16(plain.length + TAG_SIZE).finish();
    const cipher = createCipheriv(this.#cipherName, this.#key, this.#nonce(), { authTagLength: TAG_SIZE });
    this.#sequence++;
    cipher.setAAD(associated, { plaintextLength: plain.length });
    return concat(associated, cipher.update(plain), cipher.final(), cipher.getAuthTag());
  }

  /** Takes only the next record in order, which may be padded. One that is not authentic changes nothing. */
  open(record: Uint8Array): Uint8Array {
    const reader = new Reader(record, "the secured message");
    const [sessionId, sequence, length] = [reader.u32(), reader.u16(), reader.u16()];
    if (sessionId !== this.#settings.sessionId) throw new MalformedError("the secured message is of another channel");
    if (sequence !== this.#wireSequence) {
      throw new MalformedError(`secured message ${sequence} came where ${this.#wireSequence} was due`);
    }
    const associated = reader.consumed();
    const [encrypted, tag] = [reader.bytes(length - TAG_SIZE), reader.bytes(TAG_SIZE)];
    const decipher = createDecipheriv(this.#cipherName, this.#key, this.#nonce(), { authTagLength: TAG_SIZE });
    decipher.setAAD(associated, { plaintextLength: encrypted.length }).setAuthTag(tag);
    let plain: Reader;
    try {
      plain = new Reader(concat(decipher.update(encrypted), decipher.final()), "the secured message's content");
    } catch (cause) {
      throw new MalformedError("the secured message fails its authentication", { cause });
    }
    this.#sequence++;
    // Random bytes may follow.
    return plain.bytes(plain.u16());
  }

  /** ChaCha20-Poly1305 takes the same calls as GCM, but Node.js's types keep them apart. */
  get #cipherName(): CipherGCMTypes {
    return this.#settings.aead.nodeName as CipherGCMTypes;
  }

  /** Both bindings send the low 16 bits. */
  get #wireSequence(): number {
    return Number(this.#sequence & 0xffffn);
  }

  #nonce(): Uint8Array {
    const counter = new Writer()
      .u64(this.#sequence)
      .zeros(IV_SIZE - SEQUENCE_SIZE)
      .finish();
    if (this.#settings.sequenceOrder === "big-endian") counter.reverse();
    return this.#iv.map((byte, at) => byte ^ (counter[at] ?? 0));
  }
}
