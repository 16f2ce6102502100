import { RefusedError } from "../../../wire/errors.ts";

/** Null where the drive refuses. A drive that does not answer is still an error. */
export async function unlessRefused<T>(answer: Promise<T>): Promise<T | null> {
  try {
    return await answer;
  } catch (error) {
    if (error instanceof RefusedError) return null;
    throw error;
  }
}
