import { type Clock, Deadline, sleep } from "../wire/clock.ts";
import { Exit, messageOf, SidebandError } from "../wire/errors.ts";

const FIRST_POLL_GAP_MS = 500;
const LONGEST_POLL_GAP_MS = 10_000;
/** How long a busy drive may fail every poll. */
const MAX_SILENCE_MS = 5 * 60_000;
/** An overwrite of a large drive, in many passes, takes days. */
export const MAX_JOB_MS = 14 * 24 * 3_600_000;

/** The drive took a long job, and its end was not seen. */
export class JobUnconfirmedError extends SidebandError {
  readonly exitStatus = Exit.noAnswer;

  constructor(message: string, logCommand: string, cause?: unknown) {
    super("job-unconfirmed", message, {
      cause,
      hint: `It may still be running. Look at \`${logCommand}\` before you start it again.`,
    });
  }
}

export interface Waiting {
  clock: Clock;
  /** From 0 to 1. */
  onProgress?: ((fraction: number) => void) | undefined;
}

interface Job<T> {
  /** For messages: "mctp:1,9: the sanitize". */
  name: string;
  logCommand: string;
  read(): Promise<T>;
  /** Undefined once the job has ended. */
  fractionOf(state: T): number | undefined;
}

/** Gives the first state in which the job has ended. The channel is free for other commands between polls. */
export async function pollToEnd<T>(job: Job<T>, { clock, onProgress }: Waiting): Promise<T> {
  const limit = new Deadline(clock, MAX_JOB_MS);
  let silence = new Deadline(clock, MAX_SILENCE_MS);
  for (let gap = FIRST_POLL_GAP_MS; limit.remainingMs > 0; gap = Math.min(gap * 1.2, LONGEST_POLL_GAP_MS)) {
    const state = await job.read().catch((error: unknown) => {
      if (!(error instanceof SidebandError)) throw error;
      // A refusal counts as a missed poll too: passed on, it would read as if the job itself had been refused.
      if (silence.remainingMs > 0) return undefined;
      throw new JobUnconfirmedError(
        `${job.name} can no longer be followed: ${messageOf(error)}`,
        job.logCommand,
        error,
      );
    });
    if (state !== undefined) {
      const fraction = job.fractionOf(state);
      if (fraction === undefined) return state;
      onProgress?.(Math.min(fraction, 1));
      silence = new Deadline(clock, MAX_SILENCE_MS);
    }
    await sleep(clock, gap);
  }
  throw new JobUnconfirmedError(`${job.name} has not ended after ${MAX_JOB_MS / 3_600_000} hours`, job.logCommand);
}
