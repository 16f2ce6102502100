import type { Logger } from "../fleet/service/logger.ts";
import { encodeMessage, topicOf } from "../fleet/topics.ts";
import type { Clock } from "../wire/clock.ts";
import { messageOf } from "../wire/errors.ts";
import { isoTime } from "../wire/time.ts";
import { readHostProfile } from "./health/host.ts";
import type { Uplink } from "./uplink.ts";

/** The table changes only at a boot, so it is read once. The uplink must subscribe to the agent's `host` topic. */
export function reportHost(agent: string, uplink: Uplink, { clock, logger }: { clock: Clock; logger: Logger }): void {
  const { connection } = uplink;
  try {
    const profile = readHostProfile();
    const at = isoTime(clock.now());
    if (profile) connection.update(encodeMessage("host", { agent }, { ...profile, at }));
  } catch (error) {
    logger.warn({ reason: messageOf(error) }, "cannot read the host's NBFT");
  }
  // The broker may hold the profile of an earlier boot.
  const topic = topicOf("host", { agent });
  uplink.onMessage(({ kind }, retained) => {
    if (kind === "host" && retained && !connection.retains(topic)) connection.withdraw(topic);
  });
}
