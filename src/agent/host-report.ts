import type { Connection } from "../fleet/connection.ts";
import type { Logger } from "../fleet/logger.ts";
import { encodeMessage } from "../fleet/topics.ts";
import type { Clock } from "../wire/clock.ts";
import { messageOf } from "../wire/errors.ts";
import { readHostProfile } from "./health/host.ts";

/** The table changes only at a boot, so it is read once. */
export function reportHost(
  agent: string,
  connection: Connection,
  { clock, logger }: { clock: Clock; logger: Logger },
): void {
  try {
    const profile = readHostProfile();
    if (profile)
      connection.update(encodeMessage("host", { agent }, { ...profile, at: new Date(clock.now()).toISOString() }));
  } catch (error) {
    logger.warn({ reason: messageOf(error) }, "cannot read the host's NBFT");
  }
}
