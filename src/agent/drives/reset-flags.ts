import type { MiEndpoint } from "../../mi/endpoint.ts";
import { Change, clearHealthChanges, maskToClear } from "../../mi/health-changes.ts";
import { pollSubsystemHealth } from "../../mi/subsystem-health.ts";
import { Backoff } from "../../wire/backoff.ts";
import { SidebandError } from "../../wire/errors.ts";

/** After any of these, the drive may be running other code than was attested. */
const RESET_FLAGS = Change.subsystemReset | Change.firmware | Change.ready | Change.enable;
const MOST_POLLS_BETWEEN_TRIES = 64;

/** Reads resets from the health poll's change flags, which stay set until they are cleared. */
export class ResetFlags {
  /** Those that the drive would not clear. They are no news, but could hide some, so the tries go on. */
  #stuck = 0;
  #pollsUntilTry = 0;
  readonly #tries = new Backoff(1, MOST_POLLS_BETWEEN_TRIES);

  /** Takes each poll's flags, and clears those of a reset so that the next shows. The rest are for other readers. */
  async weigh(mi: MiEndpoint, polled: number, onReset: () => void): Promise<void> {
    const flags = polled & RESET_FLAGS;
    const isNews = flags !== this.#stuck;
    if (isNews) {
      // So is a stuck flag that another reader has cleared: it may have hidden a reset.
      onReset();
      this.#tries.reset();
    } else if (flags === 0 || --this.#pollsUntilTry > 0) return;
    this.#stuck = flags && (await leftAfterClearing(mi, flags));
    this.#pollsUntilTry = this.#tries.next();
    if (!isNews && this.#stuck !== flags) onReset();
  }
}

/** A drive that refuses or ignores this has still answered its poll. */
async function leftAfterClearing(mi: MiEndpoint, flags: number): Promise<number> {
  try {
    await clearHealthChanges(mi, maskToClear(flags));
    return (await pollSubsystemHealth(mi)).raw.ccs & flags;
  } catch (error) {
    if (error instanceof SidebandError) return flags;
    throw error;
  }
}
