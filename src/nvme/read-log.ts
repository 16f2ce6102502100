import { alignUp } from "../wire/bytes.ts";
import { InputError, MalformedError } from "../wire/errors.ts";
import type { AdminChannel } from "./channel.ts";
import { getLogPage, type LogArguments } from "./commands.ts";

/** A log is held in memory, and a drive states the length of some. */
export const MAX_LOG_BYTES = 256 * 1024 * 1024;

export interface LogRead extends LogArguments {
  onProgress?: ((bytesRead: number, total: number) => void) | undefined;
}

/** Reads a log of any length, in as many commands as the channel needs. */
export async function readLog(channel: AdminChannel, { onProgress, ...log }: LogRead): Promise<Uint8Array> {
  // An offset in entries cannot be moved on by a count of bytes, so such a read is never split.
  const limit = log.indexOffset ? channel.maxTransfer : MAX_LOG_BYTES;
  if (!Number.isInteger(log.length) || log.length < 1 || log.length > limit) {
    throw new InputError("bad-argument", `${channel.label}: can read 1 to ${limit} bytes of a log, not ${log.length}`);
  }
  const bytes = new Uint8Array(alignUp(log.length, 4));
  const chunkSize = channel.maxTransfer - (channel.maxTransfer % 4);
  for (let done = 0; done < bytes.length; done += chunkSize) {
    const length = Math.min(chunkSize, bytes.length - done);
    // Without RAE, the drive may clear the log before the rest is read.
    const rae = done + length < bytes.length || log.rae;
    const command = getLogPage({ ...log, length, offset: BigInt(log.offset ?? 0) + BigInt(done), rae });
    const { data } = await channel.submit(command);
    if (data.length !== length) {
      throw new MalformedError(`${channel.label}: ${command.name} returned ${data.length} bytes instead of ${length}`);
    }
    bytes.set(data, done);
    onProgress?.(Math.min(done + length, log.length), log.length);
  }
  return bytes.subarray(0, log.length);
}
