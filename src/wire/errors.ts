/** The exit statuses of the command line. */
export const Exit = { ok: 0, no: 1, usage: 2, noAnswer: 3 } as const;
export type ExitStatus = (typeof Exit)[keyof typeof Exit];

export interface ErrorDetails {
  /** What to try next. */
  hint?: string | undefined;
  cause?: unknown;
}

/** Every failure that the product expects. Anything else that is thrown is a bug. */
export abstract class SidebandError extends Error {
  abstract readonly exitStatus: ExitStatus;
  /** Stable, for scripts. */
  readonly code: string;
  readonly hint: string | undefined;

  constructor(code: string, message: string, details: ErrorDetails = {}) {
    super(message, details.cause === undefined ? undefined : { cause: details.cause });
    this.name = new.target.name;
    this.code = code;
    this.hint = details.hint;
  }
}

/** A wrong call, configuration or input file. */
export class InputError extends SidebandError {
  readonly exitStatus = Exit.usage;
}

/** No reply came, or it was damaged on the way. Says nothing about the drive's honesty. */
export class TransportError extends SidebandError {
  readonly exitStatus = Exit.noAnswer;
  declare readonly code: TransportCode;

  constructor(code: TransportCode, message: string, details?: ErrorDetails) {
    super(code, message, details);
  }
}

/**
 * `timeout`, `corrupt` and `link-lost` mean that the request may have reached the drive.
 * `unreachable` and `unavailable` (this host lacks the back end) mean that it was never sent.
 */
export type TransportCode = "timeout" | "corrupt" | "link-lost" | "unreachable" | "unavailable";

/** Bytes that break their format. A reader of files turns this into an InputError with `asInput`. */
export class MalformedError extends SidebandError {
  readonly exitStatus = Exit.noAnswer;

  constructor(message: string, details?: ErrorDetails) {
    super("malformed", message, details);
  }
}

/** The answer is no. Each protocol's status error extends this, so their numbers never mix. */
export class RefusedError extends SidebandError {
  readonly exitStatus = Exit.no;
}

/** Runs a parser over what the user gave, so that malformed bytes are the input's fault and not a drive's. */
export function asInput<T>(source: string, parse: () => T): T {
  try {
    return parse();
  } catch (error) {
    if (!(error instanceof MalformedError)) throw error;
    throw new InputError("bad-file", `${source}: ${error.message}`, { cause: error, hint: error.hint });
  }
}

/** Null where the drive refuses. A drive that does not answer is still an error. */
export async function unlessRefused<T>(answer: Promise<T>): Promise<T | null> {
  try {
    return await answer;
  } catch (error) {
    if (error instanceof RefusedError) return null;
    throw error;
  }
}

/** Whether a request got no usable reply, so that the drive may or may not have acted on it. */
export function isLostReply(error: unknown): boolean {
  if (error instanceof MalformedError) return true;
  return error instanceof TransportError && error.code !== "unreachable" && error.code !== "unavailable";
}

export function messageOf(error: unknown): string {
  return typeof error === "object" && error !== null && "message" in error ? String(error.message) : String(error);
}

/** The `code` of a system error, such as `ENOENT`. */
export function errnoOf(error: unknown): string | undefined {
  return typeof error === "object" && error !== null && "code" in error ? String(error.code) : undefined;
}
