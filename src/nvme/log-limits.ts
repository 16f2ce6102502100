import { padTo } from "../wire/bytes.ts";
import { RefusedError } from "../wire/errors.ts";
import type { AdminChannel } from "./channel.ts";
import { Cns, identify } from "./commands.ts";
import { idCtrlLayout } from "./pages/id-ctrl.ts";
import { type LogRead, readLog } from "./read-log.ts";

/** The bits of Identify Controller's `lpa`. */
export const LogAttribute = { effects: 0x02, offsets: 0x04, telemetry: 0x08, telemetryArea4: 0x40 } as const;
const UUID_LIST = 1 << 9;

/** What Identify Controller says about logs. */
export async function readLogLimits(channel: AdminChannel) {
  const window = { offset: 0, length: idCtrlLayout.fields.elpe.offset + 2 };
  const { data } = await channel.submit(identify({ cns: Cns.controller, window }));
  const { lpa, elpe, ctratt } = idCtrlLayout.decode(padTo(data, idCtrlLayout.size));
  return { attributes: lpa, errorEntries: elpe + 1, hasUuidList: (ctratt & UUID_LIST) !== 0 };
}

/** As `readLog`, but asks first where the read needs log offsets: a drive without them may repeat the log's start. */
export async function readLogChecked(channel: AdminChannel, log: LogRead): Promise<Uint8Array> {
  const needsOffsets = log.length > channel.maxTransfer || Boolean(log.offset);
  if (needsOffsets && !((await readLogLimits(channel)).attributes & LogAttribute.offsets)) {
    throw new RefusedError("no-log-offsets", `${channel.label}: the drive cannot read a log from an offset`, {
      hint: `Ask for at most the first ${channel.maxTransfer} bytes.`,
    });
  }
  return readLog(channel, log);
}
