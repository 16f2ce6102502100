import type { AdminChannel } from "../nvme/channel.ts";
import { isRepeatable } from "../nvme/harmless.ts";
import { type DriveSettings, retryRead } from "./drive.ts";

/** Sends plain reads again after a lost reply, and every other command once. */
export function retryingChannel(channel: AdminChannel, settings: DriveSettings): AdminChannel {
  return {
    label: channel.label,
    maxTransfer: channel.maxTransfer,
    submit: (command) =>
      isRepeatable(command) ? retryRead(settings, () => channel.submit(command)) : channel.submit(command),
    close: () => channel.close(),
  };
}
