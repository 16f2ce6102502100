import { Deadline, sleep } from "../../wire/clock.ts";
import { MalformedError } from "../../wire/errors.ts";
import { SpdmError, SpdmResponseError } from "../errors.ts";
import {
  decodeError,
  ErrorCode,
  encodeRespondIfReady,
  MAX_ERROR_LENGTH,
  type NotReady,
  notReadyData,
} from "../messages/error.ts";
import { Code, codeName, decodeHeader } from "../messages/header.ts";
import type { Ask, Link, Versioned } from "./link.ts";

/** The largest CTExponent or RDTExponent that is taken: about 36 minutes. */
export const MAX_EXPONENT = 31;
/** Allows for a slow bus that other drives share. */
const BASE_TIMEOUT_MS = 5_000;
/** Bounds one request with all its waits, unless the user gives another bound. */
const DEFAULT_DEADLINE_MS = 60_000;
const FIRST_PAUSE_MS = 2;
const LONGEST_PAUSE_MS = 500;

const exponentMs = (exponent: number): number => Math.ceil(2 ** exponent / 1000);

export function errorIn(response: Uint8Array): ReturnType<typeof decodeError> | undefined {
  return decodeHeader(response).code === Code.ERROR ? decodeError(response) : undefined;
}

/**
 * Sends a request until its response is neither Busy nor ResponseNotReady, under one deadline.
 * `deliver` replaces the plain sending of the request, for one that goes in chunks.
 */
export async function exchangePatiently(
  link: Link,
  peer: Versioned,
  ask: Ask,
  deliver?: () => Promise<Uint8Array>,
): Promise<Uint8Array> {
  const { binding, clock } = link;
  const { code } = decodeHeader(ask.request);
  const allowedMs = link.timeoutMs ?? DEFAULT_DEADLINE_MS;
  const deadline = new Deadline(clock, allowedMs);
  const replyMs = link.timeoutMs ?? BASE_TIMEOUT_MS + exponentMs(peer.responder?.ctExponent ?? 0);
  const transmit = (message: Uint8Array): Promise<Uint8Array> =>
    binding.exchange(message, {
      timeoutMs: Math.max(1, Math.ceil(Math.min(replyMs, deadline.remainingMs))),
      maxResponseLength: Math.min(Math.max(ask.maxResponseLength, MAX_ERROR_LENGTH), binding.maxMessageLength),
      likelyFull: ask.likelyFull,
    });

  let send = deliver ?? (() => transmit(ask.request));
  for (let pauseMs = FIRST_PAUSE_MS; ; pauseMs = Math.min(2 * pauseMs, LONGEST_PAUSE_MS)) {
    const response = await send();
    const error = errorIn(response);
    let waitMs = pauseMs;
    if (error?.errorCode === ErrorCode.ResponseNotReady) {
      const notReady = checkNotReady(error.extended, code);
      waitMs = Math.max(pauseMs, exponentMs(notReady.exponent));
      send = () => transmit(encodeRespondIfReady(peer.version, notReady));
    } else if (error?.errorCode !== ErrorCode.Busy) {
      return response;
    } else if (ask.once) {
      throw new SpdmResponseError(binding.label, code, ErrorCode.Busy);
    }
    if (waitMs >= deadline.remainingMs) {
      const message = `the drive wants more than the ${allowedMs} ms allowed for ${codeName(code)}`;
      throw new SpdmError("spdm-busy", binding.label, message, {
        hint: "Try again later, or with a longer --timeout.",
      });
    }
    await sleep(clock, waitMs);
  }
}

function checkNotReady(extended: Uint8Array, requestCode: number): NotReady {
  const notReady = notReadyData.decode(extended);
  if (requestCode === Code.GET_VERSION) throw new MalformedError("ResponseNotReady is not allowed here");
  if (notReady.requestCode !== requestCode) {
    throw new MalformedError(`ResponseNotReady is about ${codeName(notReady.requestCode)}`);
  }
  if (notReady.exponent > MAX_EXPONENT || notReady.multiplier <= 1) {
    throw new MalformedError(
      `ResponseNotReady has an impossible wait (exponent ${notReady.exponent}, multiplier ${notReady.multiplier})`,
    );
  }
  return notReady;
}
