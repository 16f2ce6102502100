import type { AdminChannel } from "../../../nvme/channel.ts";
import { isRepeatable } from "../../../nvme/harmless.ts";
import type { Drive } from "../../drive.ts";
import type { OperationContext } from "../../operation.ts";

/** For operations that mix reads and changes: each command that cannot be repeated is sent as a change. */
export async function changingChannel(drive: Drive, { change }: OperationContext): Promise<AdminChannel> {
  const admin = await drive.admin();
  return {
    label: admin.label,
    maxTransfer: admin.maxTransfer,
    submit: (command) => (isRepeatable(command) ? admin.submit(command) : change(() => admin.submit(command))),
    close: () => admin.close(),
  };
}
