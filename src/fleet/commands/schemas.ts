// What crosses the broker for a remote command, and its bounds.
import * as z from "zod/mini";
import { MAX_FIRMWARE_BYTES } from "../../nvme/firmware.ts";
import { about } from "../payloads/parts.ts";

export const MAX_COMMAND_BYTES = 256 * 1024;
export const MAX_LIFETIME_MS = 600_000;
export const MAX_SIGNATURES = 4;
/** Of an image or a long result. In base64 and signed, a piece still fits a message of 256 KiB. */
export const PIECE_BYTES = 128 * 1024;
export const MAX_RESULT_PARTS = 768;
export const MAX_WANTED_PIECES = 4;
/** An agent says something this often while a command waits or runs, since `send` gives up on silence. */
export const HEARTBEAT_MS = 10_000;

const MAX_IMAGE_PIECES = MAX_FIRMWARE_BYTES / PIECE_BYTES;

const time = z.iso.datetime();
const name = z.string().check(z.minLength(1), z.maxLength(1024));
const sha384 = z.string().check(z.regex(/^[0-9a-f]{96}$/));
const base64url = z.string().check(z.regex(/^[\w-]*$/));
const whole = (min: number, max: number) => z.int().check(z.gte(min), z.lte(max));
const pieceIndex = whole(0, MAX_IMAGE_PIECES - 1);

/** Safe as a topic level and as a file name. */
export const commandId = z.string().check(z.regex(/^[A-Za-z0-9][\w-]{15,63}$/));

const imageManifest = z
  .strictObject({
    size: whole(4, MAX_FIRMWARE_BYTES).check(z.multipleOf(4)),
    sha384,
    pieces: z.array(sha384).check(z.maxLength(MAX_IMAGE_PIECES)),
  })
  .check(z.refine(({ size, pieces }) => pieces.length === Math.ceil(size / PIECE_BYTES), "needs a digest per piece"));
export type ImageManifest = z.output<typeof imageManifest>;

/** Strict, since a key that an older agent skipped could be one that limits the command. */
export const commandPayload = z.strictObject({
  version: z.literal(1),
  id: commandId,
  agent: name,
  drive: name,
  operation: name,
  arguments: z.record(
    z.string(),
    z.union([z.string(), z.literal(true), z.array(z.string()), z.strictObject({ $bytes: z.base64() })]),
  ),
  issuedAt: time,
  expiresAt: time,
  confirmed: z.optional(z.boolean()),
  dryRun: z.optional(z.boolean()),
  image: z.optional(imageManifest),
});

/** A JWS in the general JSON form. */
export const signedCommand = z.strictObject({
  payload: base64url,
  signatures: z
    .array(z.strictObject({ protected: base64url.check(z.maxLength(1024)), signature: base64url }))
    .check(z.minLength(1), z.maxLength(MAX_SIGNATURES)),
});
export type SignedCommand = z.output<typeof signedCommand>;

export const failure = z.object({
  code: z.string(),
  message: z.string(),
  hint: z.optional(z.string()),
  exitStatus: z.literal([1, 2, 3]),
});
export type Failure = z.output<typeof failure>;

const readable = {
  version: z.literal(1),
  id: commandId,
  agent: z.string(),
  digest: about("What this answers: `payload:` or `message:`, then the SHA-256 of that in hex.", z.string()),
  at: time,
  state: z.enum(["accepted", "progress", "done", "failed", "refused", "outcome-unknown"]),
  progress: z.optional(z.object({ step: z.string(), fraction: z.optional(z.number().check(z.gte(0), z.lte(1))) })),
  want: z.optional(about("The image pieces to send.", z.array(pieceIndex).check(z.maxLength(MAX_WANTED_PIECES)))),
  result: z.optional(z.unknown()),
  parts: z.optional(
    about(
      "Stands for a long result, which came before in parts.",
      z.object({ count: whole(1, MAX_RESULT_PARTS), sha384 }),
    ),
  ),
  error: z.optional(failure),
  provisional: z.optional(
    about("The agent could not store this refusal, so a copy of the command may yet run.", z.literal(true)),
  ),
};

export const resultPayload = z.object({
  ...readable,
  part: z.optional(
    z.object({
      index: whole(0, MAX_RESULT_PARTS - 1),
      data: z.string().check(z.maxLength(4 * Math.ceil(PIECE_BYTES / 3))),
    }),
  ),
});
export type ResultPayload = z.output<typeof resultPayload>;

export const resultMessage = z.looseObject({
  ...readable,
  jws: about("The agent's compact JWS. Only its payload counts: the other keys are a copy for people.", z.string()),
});

export const imagePiece = z.looseObject({ index: pieceIndex, data: about("Base64.", z.string()) });
export type ImagePiece = z.output<typeof imagePiece>;
