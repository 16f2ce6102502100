// The agent's end of an image transfer.

import { createHash, randomUUID } from "node:crypto";
import { type FileHandle, open, rm } from "node:fs/promises";
import { join } from "node:path";
import type { Progress } from "../../drive/operation.ts";
import type { FirmwareImage } from "../../nvme/firmware.ts";
import { type Clock, Deadline } from "../../wire/clock.ts";
import { sha384Of } from "../../wire/digests.ts";
import { messageOf, RefusedError, SidebandError, TransportError } from "../../wire/errors.ts";
import { freeUsedPieces } from "./garbage.ts";
import { type ImageManifest, type ImagePiece, MAX_WANTED_PIECES, PIECE_BYTES } from "./schemas.ts";

const PIECE_WAIT_MS = 5000;
const MAX_FRUITLESS_ASKS = 6;
const LONGEST_TRANSFER_MS = 3_600_000;
const UNTOUCHED = "Nothing reached the drive.";

export interface ReceivedImage extends FirmwareImage {
  /** Frees the spool file. */
  close(): Promise<void>;
}

export interface Transfer {
  manifest: ImageManifest;
  /** Where to spool. It must exist. */
  folder: string;
  clock: Clock;
  /** Publishes this update on the command's result topic. If that fails, it is asked again later. */
  ask(update: { state: "progress"; progress: Progress; want: number[] }): Promise<void>;
}

export class ImageReceiver {
  readonly #transfer: Transfer;
  readonly #wanted = new Set<number>();
  readonly #arrived = new Map<number, Uint8Array>();
  #dropped = 0;
  #cancelled = false;
  #wake = () => {};

  constructor(transfer: Transfer) {
    this.#transfer = transfer;
  }

  /** Takes any message of the command's image topic. Only a piece that was asked for and matches is kept. */
  offer({ index, data }: ImagePiece): void {
    if (!this.#wanted.has(index)) return;
    const { size, pieces } = this.#transfer.manifest;
    const bytes = Buffer.from(data.slice(0, 2 * PIECE_BYTES), "base64");
    if (bytes.length !== Math.min(PIECE_BYTES, size - index * PIECE_BYTES) || sha384Of(bytes) !== pieces[index]) {
      this.#dropped++;
      return;
    }
    this.#wanted.delete(index);
    this.#arrived.set(index, bytes);
    this.#wake();
  }

  /** Makes `receive` reject, for an agent that stops. */
  cancel(): void {
    this.#cancelled = true;
    this.#wake();
  }

  /** Resolves only once the spooled file, read back, has the signed SHA-384. */
  async receive(): Promise<ReceivedImage> {
    const { folder, manifest } = this.#transfer;
    const path = join(folder, `image-${randomUUID()}`);
    let file: FileHandle | undefined;
    try {
      file = await open(path, "wx+", 0o600);
      // With no name, it cannot be swapped, and a crash leaves nothing behind.
      await rm(path);
      await this.#spool(file);
      await checkWhole(file, manifest);
      return imageIn(file, manifest.size);
    } catch (cause) {
      this.#wanted.clear();
      await file?.close().catch(() => {});
      if (cause instanceof SidebandError) throw cause;
      const message = `the agent cannot store the image: ${messageOf(cause)}`;
      throw new RefusedError("cannot-store-image", message, { cause, hint: UNTOUCHED });
    }
  }

  async #spool(file: FileHandle): Promise<void> {
    const { clock, manifest } = this.#transfer;
    const deadline = new Deadline(clock, LONGEST_TRANSFER_MS);
    for (let first = 0; first < manifest.pieces.length; first += MAX_WANTED_PIECES) {
      const end = Math.min(first + MAX_WANTED_PIECES, manifest.pieces.length);
      for (let index = first; index < end; index++) this.#wanted.add(index);
      this.#ask(first);
      for (let fruitless = 0; this.#wanted.size > 0; ) {
        const missing = this.#wanted.size;
        if (!this.#cancelled) await this.#nextPiece();
        // Only silence repeats the question, or a slow link would fill with copies.
        fruitless = this.#wanted.size < missing ? 0 : fruitless + 1;
        if (this.#cancelled || fruitless === MAX_FRUITLESS_ASKS || deadline.remainingMs === 0) {
          throw this.#incomplete(end - this.#wanted.size);
        }
        if (fruitless > 0) this.#ask(first);
      }
      // Each call goes on where the last one ended.
      for (const [, bytes] of [...this.#arrived].sort(([a], [b]) => a - b)) await file.writeFile(bytes);
      this.#arrived.clear();
      freeUsedPieces(end - 1);
    }
  }

  #ask(received: number): void {
    const progress = { step: "Sending the image", fraction: received / this.#transfer.manifest.pieces.length };
    this.#transfer.ask({ state: "progress", progress, want: [...this.#wanted] }).catch(() => {});
  }

  #nextPiece(): Promise<void> {
    return new Promise((resolve) => {
      const cancel = this.#transfer.clock.after(PIECE_WAIT_MS, resolve);
      this.#wake = () => {
        cancel();
        resolve();
      };
    });
  }

  #incomplete(received: number): TransportError {
    const count = `${received} of ${this.#transfer.manifest.pieces.length} pieces came`;
    const dropped = this.#dropped > 0 ? `, and ${this.#dropped} did not match the signed digests` : "";
    const code = this.#dropped > 0 ? "corrupt" : "timeout";
    return new TransportError(code, `the image is incomplete: ${count}${dropped}`, { hint: UNTOUCHED });
  }
}

function imageIn(file: FileHandle, size: number): ReceivedImage {
  return {
    size,
    async read(offset, length) {
      if (offset % PIECE_BYTES < length) freeUsedPieces(Math.floor(offset / PIECE_BYTES));
      const { buffer, bytesRead } = await file.read(new Uint8Array(length), 0, length, offset);
      return buffer.subarray(0, bytesRead);
    },
    close: () => file.close(),
  };
}

async function checkWhole(file: FileHandle, { size, sha384 }: ImageManifest): Promise<void> {
  const hash = createHash("sha384");
  // One buffer for all: new ones would pile up to the image's size before V8 collects them.
  const buffer = new Uint8Array(PIECE_BYTES);
  for (let offset = 0; offset < size; offset += PIECE_BYTES) {
    const { bytesRead } = await file.read(buffer, 0, PIECE_BYTES, offset);
    hash.update(buffer.subarray(0, bytesRead));
  }
  if (hash.digest("hex") !== sha384) {
    throw new RefusedError("image-mismatch", "the image does not have the signed SHA-384", { hint: UNTOUCHED });
  }
}
