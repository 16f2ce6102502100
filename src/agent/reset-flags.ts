import type { MiEndpoint } from "../mi/endpoint.ts";
import { Change, clearHealthChanges, maskToClear } from "../mi/health-changes.ts";
import { pollSubsystemHealth } from "../mi/subsystem-health.ts";
import { RefusedError } from "../wire/errors.ts";

/** After any of these, the drive may be running other code than was attested. */
const RESET_FLAGS = Change.subsystemReset | Change.firmware | Change.ready | Change.enable;

/** Reads resets from the health poll's change flags, which stay set until they are cleared. */
export class ResetFlags {
  /** Those that the drive would not clear. They are no news. */
  #stuck = 0;

  showReset(flags: number): boolean {
    this.#stuck &= flags;
    return (flags & RESET_FLAGS & ~this.#stuck) !== 0;
  }

  /** So that the next reset shows. The other flags are left for other readers. */
  async clear(mi: MiEndpoint, flags: number): Promise<void> {
    if ((flags & RESET_FLAGS) === 0) return;
    try {
      await clearHealthChanges(mi, maskToClear(flags & RESET_FLAGS));
      this.#stuck = (await pollSubsystemHealth(mi)).raw.ccs & flags & RESET_FLAGS;
    } catch (error) {
      if (!(error instanceof RefusedError)) throw error;
      this.#stuck = flags & RESET_FLAGS;
    }
  }
}
