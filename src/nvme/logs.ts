import { toHex } from "../wire/bytes.ts";
import { RefusedError } from "../wire/errors.ts";
import { array, layout, nested, raw } from "../wire/fields.ts";
import type { AdminChannel } from "./channel.ts";
import { identify, LogId } from "./commands.ts";
import { readLogChecked, readLogLimits } from "./log-limits.ts";
import { Effect, effectsLogLayout } from "./pages/logs/effects-log.ts";
import { decodeErrorLog, type ErrorEntry, errorEntryLayout } from "./pages/logs/error-log.ts";
import { type OcpSmart, ocpSmartLayout, whyNotOcp } from "./pages/logs/ocp-smart.ts";
import { readLog } from "./read-log.ts";
import { NvmeStatusError } from "./status.ts";

const NVM_COMMAND_SET = 0;
const ZONED_COMMAND_SET = 2;
const ZONE_MANAGEMENT_SEND = 0x79;
const CNS_UUID_LIST = 0x17;
const OCP_UUID = "c194d55be0944794a21d29998f56be6f";

const uuidEntry = layout("UUID list entry", 32, { uuid: raw(16, 16) });
const uuidList = layout("UUID list", 4096, { entries: array(32, 127, (at) => nested(at, uuidEntry)) });

/** At most as many entries as the drive keeps. */
export async function readErrorLogBytes(channel: AdminChannel, entries: number, rae = false): Promise<Uint8Array> {
  const length = Math.min(entries, (await readLogLimits(channel)).errorEntries) * errorEntryLayout.size;
  return readLogChecked(channel, { lid: LogId.error, length, rae });
}

/** The newest errors first, without unused entries. A pending error event is left for the host's driver. */
export async function readErrorLog(channel: AdminChannel, entries: number): Promise<ErrorEntry[]> {
  return decodeErrorLog(await readErrorLogBytes(channel, entries, true)).filter((entry) => entry.error_count !== 0n);
}

/** One command set's page; by default the NVM set's, and the zoned set's where the drive has it. */
export async function readEffectsLogs(
  channel: AdminChannel,
  only?: number,
): Promise<{ csi: number; bytes: Uint8Array }[]> {
  const read = async (csi: number) => ({
    csi,
    bytes: await readLog(channel, { lid: LogId.effects, length: effectsLogLayout.size, csi }),
  });
  if (only !== undefined) return [await read(only)];
  const nvm = await read(NVM_COMMAND_SET);
  try {
    const zoned = await read(ZONED_COMMAND_SET);
    // A drive that is older than command sets ignores the field, and gives the same page again.
    const effects = effectsLogLayout.decode(zoned.bytes).iocs[ZONE_MANAGEMENT_SEND] ?? 0;
    return effects & Effect.supported ? [nvm, zoned] : [nvm];
  } catch (error) {
    if (error instanceof NvmeStatusError) return [nvm];
    throw error;
  }
}

/** Refuses with `not-ocp` where log C0h is the vendor's own. */
export async function readOcpSmartBytes(channel: AdminChannel): Promise<Uint8Array> {
  const uuidIndex = await ocpUuidIndex(channel);
  const bytes = await readLog(channel, { lid: LogId.ocpSmart, length: ocpSmartLayout.size, uuidIndex });
  const why = whyNotOcp(ocpSmartLayout.decode(bytes));
  if (!why) return bytes;
  throw new RefusedError("not-ocp", `${channel.label}: ${why}`, {
    hint: "`get-log -i 0xc0 -l 512` shows the vendor's bytes.",
  });
}

export async function readOcpSmart(channel: AdminChannel): Promise<OcpSmart> {
  return ocpSmartLayout.decode(await readOcpSmartBytes(channel));
}

/** A drive with two logs C0h tells them apart by a place in its UUID list. Zero selects none. */
async function ocpUuidIndex(channel: AdminChannel): Promise<number> {
  if (!(await readLogLimits(channel)).hasUuidList) return 0;
  const { data } = await channel.submit(identify({ cns: CNS_UUID_LIST }));
  return uuidList.decode(data).entries.findIndex(({ uuid }) => toHex(uuid) === OCP_UUID) + 1;
}
