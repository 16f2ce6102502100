import type { AdminRequest } from "../../../mi/admin-message.ts";
import { errorEntryLayout } from "../../../nvme/pages/logs/error-log.ts";
import { DO_NOT_RETRY } from "../../../nvme/status.ts";
import { concat } from "../../../wire/bytes.ts";
import type { AdminHandler } from "../handler.ts";
import type { DriveModel } from "../model.ts";

export const ERROR_ENTRIES = 64;
const UNRECOVERED_READ = { sqid: 1, nsid: 1, opcode: 0x02, status_field: 0x281 | DO_NOT_RETRY };
const BAD_BLOCK_SPACING = 1_048_583n;
const NO_PARAMETER = 0xffff;

export function errorCountOf({ counters, logs }: DriveModel): bigint {
  return (counters.num_err_log_entries ?? counters.media_errors ?? 0n) + BigInt(logs.failures.count);
}

export function recordFailure(
  { logs: { failures } }: DriveModel,
  { opcode, nsid }: AdminRequest,
  status: number,
): void {
  failures.count++;
  failures.newest = [{ opcode, nsid, status }, ...failures.newest].slice(0, ERROR_ENTRIES);
}

/** The commands that failed, and before them a failed read for each media error. */
export const errorLog: AdminHandler = (_, { model }) => {
  const entries = Array.from({ length: ERROR_ENTRIES }, (_, age) => {
    const count = errorCountOf(model) - BigInt(age);
    if (count <= 0n) return errorEntryLayout.encode({});
    const failure = model.logs.failures.newest[age];
    const cause = failure
      ? { opcode: failure.opcode, nsid: failure.nsid, status_field: failure.status | DO_NOT_RETRY }
      : { ...UNRECOVERED_READ, lba: BigInt.asUintN(31, count * BAD_BLOCK_SPACING) };
    const error_count = BigInt.asUintN(64, count);
    return errorEntryLayout.encode({ ...cause, error_count, parm_error_location: NO_PARAMETER, log_page_version: 1 });
  });
  return { data: concat(...entries) };
};
