// The agent's end of `results/<id>`.

import type { Progress } from "../../drive/operation.ts";
import { toBase64 } from "../../wire/bytes.ts";
import type { Clock } from "../../wire/clock.ts";
import { sha384Of } from "../../wire/digests.ts";
import { Exit, messageOf, SidebandError } from "../../wire/errors.ts";
import { isoTime } from "../../wire/time.ts";
import type { Key } from "../signing/keys.ts";
import { encodeMessage, type Publication } from "../topics.ts";
import { RESULT_TYPE, sign } from "./jws.ts";
import { type Failure, MAX_RESULT_PARTS, PIECE_BYTES, type ResultPayload } from "./schemas.ts";
import { encodeValue } from "./values.ts";

/** A message holds it twice: plain, and signed. */
const MAX_INLINE_BYTES = 64 * 1024;
const MAX_TEXT_LENGTH = 2000;

/** Plain JSON, so that it can be stored for a duplicate. */
export type Outcome =
  | { state: "done"; result?: unknown }
  /** `refused` promises that the command has not run, and unless it is `provisional`, that it never will. */
  | { state: "failed" | "refused" | "outcome-unknown"; error: Failure; provisional?: true };

export type Update =
  { state: "accepted" } | { state: "progress"; progress?: Progress | undefined; want?: number[] | undefined } | Outcome;

export interface Replier {
  agent: string;
  /** The agent's private key. */
  key: Key;
  clock: Clock;
}

export function done(result: unknown): Outcome {
  return { state: "done", result: encodeValue(result) };
}

export function refused(error: SidebandError): Outcome {
  return { state: "refused", error: failureOf(error) };
}

/** For a refusal that a restart would forget. */
export function provisional(outcome: Outcome): Outcome {
  return outcome.state === "refused" ? { ...outcome, provisional: true } : outcome;
}

/** For what a running command threw. After a bug, nothing says how far it got. */
export function failed(error: unknown): Outcome {
  const known = error instanceof SidebandError && error.code !== "outcome-unknown";
  return { state: known ? "failed" : "outcome-unknown", error: failureOf(error) };
}

function failureOf(error: unknown): Failure {
  const message = messageOf(error).slice(0, MAX_TEXT_LENGTH);
  if (!(error instanceof SidebandError)) {
    return { code: "internal", message: `outcome unknown: internal error: ${message}`, exitStatus: Exit.noAnswer };
  }
  const { code, hint, exitStatus } = error;
  return { code, message, hint: hint?.slice(0, MAX_TEXT_LENGTH), exitStatus: exitStatus || Exit.noAnswer };
}

/** The signed messages for one update, to publish in order. There are several only for a long result. */
export async function* resultMessages(
  { agent, key, clock }: Replier,
  { id, digest }: { id: string; digest: string },
  update: Update,
): AsyncGenerator<Publication> {
  for (const body of bodiesOf(update)) {
    const whole: ResultPayload = { version: 1, id, agent, digest, at: isoTime(clock.now()), ...body };
    const payload = Buffer.from(JSON.stringify(whole)).toString("base64url");
    const { protected: header, signature } = await sign(payload, RESULT_TYPE, key);
    const { part: _, ...readable } = whole;
    yield encodeMessage("results", { agent, id }, { ...readable, jws: `${header}.${payload}.${signature}` });
  }
}

type Body = Pick<ResultPayload, "state" | "progress" | "want" | "result" | "parts" | "part" | "error" | "provisional">;

function* bodiesOf(update: Update): Generator<Body> {
  if (update.state === "progress" && update.progress) {
    const { step, fraction = Number.NaN } = update.progress;
    const known = Number.isFinite(fraction) && { fraction: Math.min(Math.max(fraction, 0), 1) };
    return yield { ...update, progress: { step: step.slice(0, MAX_TEXT_LENGTH), ...known } };
  }
  const json = update.state === "done" ? Buffer.from(JSON.stringify(update.result) ?? "") : undefined;
  if (!json || json.length <= MAX_INLINE_BYTES) return yield update;

  const count = Math.ceil(json.length / PIECE_BYTES);
  if (count > MAX_RESULT_PARTS) {
    const message = `the command ran, but its result of ${json.length} bytes is too large for the broker`;
    const hint = "Ask for less at a time.";
    return yield { state: "failed", error: { code: "result-too-large", message, hint, exitStatus: Exit.noAnswer } };
  }
  for (let index = 0; index < count; index++) {
    const data = toBase64(json.subarray(index * PIECE_BYTES, (index + 1) * PIECE_BYTES));
    const progress = { step: "Sending the result", fraction: (index + 1) / count };
    yield { state: "progress", progress, part: { index, data } };
  }
  yield { state: "done", parts: { count, sha384: sha384Of(json) } };
}
