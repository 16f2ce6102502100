// The checks of a command's dates.

import type { RemoteCommand } from "../../fleet/commands/command.ts";
import { MAX_LIFETIME_MS } from "../../fleet/commands/schemas.ts";
import { RefusedError } from "../../wire/errors.ts";
import { isoTime } from "../../wire/time.ts";
import { RECORD_FILE } from "./record.ts";
import { MAX_SKEW_MS, type Marks } from "./timeline.ts";

/** A reason that no later time can lift. `wall` is the agent's clock. */
export function lapseOf(command: RemoteCommand, { latest, floor }: Marks, wall: number): RefusedError | undefined {
  const [issuedAt, expiresAt] = [Date.parse(command.issuedAt), Date.parse(command.expiresAt)];
  if (!(expiresAt > issuedAt && expiresAt - issuedAt <= MAX_LIFETIME_MS)) {
    return new RefusedError(
      "bad-lifetime",
      `a command must expire within ${MAX_LIFETIME_MS / 60_000} minutes of its date`,
    );
  }
  if (expiresAt > latest && issuedAt >= floor) return undefined;
  if (expiresAt <= wall) {
    return new RefusedError(
      "expired",
      `the command expired at ${command.expiresAt}; the agent's time is ${isoTime(wall)}`,
    );
  }
  if (wall < latest) {
    return new RefusedError(
      "clock-set-back",
      `the agent's clock says ${isoTime(wall)}, and has said ${isoTime(latest)}`,
      {
        hint: `Wait for that time. If it was wrong, stop the agent, remove ${RECORD_FILE} from its stateDir, and start it.`,
      },
    );
  }
  return new RefusedError("signed-before-start", `the agent runs nothing signed before ${isoTime(floor)}`, {
    hint: "Its record began then, or its clock was set back. If this is a copy, the first may have run.",
  });
}

export function checkNotAhead({ issuedAt }: RemoteCommand, now: number): void {
  if (Date.parse(issuedAt) <= now + MAX_SKEW_MS) return;
  throw new RefusedError("dated-ahead", `the command is dated ${issuedAt}; the agent's time is ${isoTime(now)}`, {
    hint: `The two clocks must agree within ${MAX_SKEW_MS / 1000} s.`,
  });
}
