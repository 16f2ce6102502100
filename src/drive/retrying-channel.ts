import type { AdminChannel } from "../nvme/channel.ts";
import { AdminOpcode } from "../nvme/commands.ts";
import { type DriveSettings, retryRead } from "./drive.ts";

/** Security Receive is not here: it takes the reply away, so a second one would find none. */
const REPEATABLE: ReadonlySet<number> = new Set([
  AdminOpcode.identify,
  AdminOpcode.getLogPage,
  AdminOpcode.getFeatures,
]);

/** Sends plain reads again after a lost reply, and every other command once. */
export function retryingChannel(channel: AdminChannel, settings: DriveSettings): AdminChannel {
  return {
    label: channel.label,
    maxTransfer: channel.maxTransfer,
    submit: (command) =>
      REPEATABLE.has(command.opcode) ? retryRead(settings, () => channel.submit(command)) : channel.submit(command),
    close: () => channel.close(),
  };
}
