import { createHash } from "node:crypto";
import { equalBytes } from "../../../wire/bytes.ts";
import { InputError } from "../../../wire/errors.ts";
import { layout, text, u32 } from "../../../wire/fields.ts";

const MAGIC = "SBSIMFW1";
const DIGEST_SIZE = 32;
const REVISION = /^[!-~]{1,8}$/;
const header = layout("Simulated firmware header", 20, {
  magic: text(0, 8),
  revision: text(8, 8, "\0"),
  size: u32(16),
});
const SMALLEST = header.size + DIGEST_SIZE;

const digestOf = (image: Uint8Array): Uint8Array =>
  createHash("sha256").update(image.subarray(0, -DIGEST_SIZE)).digest();

/** An image that simulated drives accept: a header, filling, and the SHA-256 of both. */
export function simFirmwareImage(revision: string, size: number): Uint8Array {
  if (!REVISION.test(revision) || size < SMALLEST || size % 4 !== 0) {
    throw new InputError(
      "bad-argument",
      `a simulated image needs a revision of 1 to 8 ASCII characters, and a multiple of 4 bytes from ${SMALLEST} up`,
    );
  }
  const image = new Uint8Array(size).fill(0xa5);
  image.set(header.encode({ magic: MAGIC, revision, size }));
  image.set(digestOf(image), size - DIGEST_SIZE);
  return image;
}

/** Undefined unless the image is whole and undamaged. */
export function revisionOf(image: Uint8Array): string | undefined {
  if (image.length < SMALLEST) return undefined;
  const { magic, revision, size } = header.decode(image);
  const intact = magic === MAGIC && size === image.length && equalBytes(digestOf(image), image.subarray(-DIGEST_SIZE));
  return intact && REVISION.test(revision) ? revision : undefined;
}
