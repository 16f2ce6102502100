import type { NewEvent } from "../../fleet/payloads/events.ts";
import type { ErrorEntry } from "../../nvme/pages/logs/error-log.ts";
import { statusName } from "../../nvme/status.ts";
import type { DriveRecord } from "./history.ts";

/** How many of the newest entries are read, and so the most that one event holds. */
export const ERROR_ENTRIES_READ = 16;
const MEDIA_STATUS_TYPE = 2;

/**
 * One event for the entries after `told.errorCount`, which it moves on. The first read only finds where the log stands.
 * `lifetimeCount` is the SMART log's, for a drive that emptied its log at a reset and went on counting.
 */
export function errorLogEvents(
  told: DriveRecord["told"],
  log: readonly ErrorEntry[],
  lifetimeCount: string | undefined,
): NewEvent[] {
  const entries = log.toSorted((a, b) => (a.error_count > b.error_count ? -1 : 1));
  const [newest] = entries;
  if (!newest) {
    told.errorCount ??= lifetimeCount ?? "0";
    return [];
  }
  const known = BigInt(told.errorCount ?? newest.error_count);
  told.errorCount = String(newest.error_count);
  // A count that fell has started again.
  const since = newest.error_count < known ? 0n : known;
  const fresh = entries.filter((entry) => entry.error_count > since);
  if (fresh.length === 0) return [];
  const count = newest.error_count < known ? BigInt(fresh.length) : newest.error_count - known;
  const howMany = count === 1n ? "1 new entry" : `${count} new entries`;
  return [
    {
      type: "error-log",
      // Hosts often try commands that a drive lacks, and each leaves an entry.
      severity: fresh.some(({ status_field }) => ((status_field >> 8) & 7) === MEDIA_STATUS_TYPE) ? "warning" : "info",
      message: `the error log has ${howMany}; the newest is ${statusName(newest.status_field)}`,
      count: String(count),
      entries: fresh.map(describe),
    },
  ];
}

function describe({ error_count, status_field, sqid, nsid, lba }: ErrorEntry) {
  return {
    errorCount: String(error_count),
    status: status_field,
    statusName: statusName(status_field),
    queue: sqid,
    namespace: nsid,
    lba: String(lba),
  };
}
