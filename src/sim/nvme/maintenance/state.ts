import { SanitizeStatus } from "../../../nvme/pages/maintenance/sanitize-log.ts";
import type { SelfTestEntry } from "../../../nvme/pages/maintenance/self-test-log.ts";

export interface MaintenanceState {
  firmware: {
    /** The revision in each slot, from slot 1. An active slot without one holds the firmware that is running. */
    slots: (string | undefined)[];
    activeSlot: number;
    /** What the next reset activates, or 0. */
    nextSlot: number;
    /** Downloaded and not yet committed, in order of offset. */
    pieces: { offset: number; data: Uint8Array }[];
    fwug: number;
    /** Set it for a drive that cannot activate firmware while it runs. */
    needsReset: boolean;
  };
  selfTest: {
    running: { code: number; nsid: number; startedAt: number } | undefined;
    /** Newest first. */
    results: Partial<SelfTestEntry>[];
    /** Set it for a drive whose self-tests fail. */
    fails: boolean;
  };
  sanitize: {
    status: number;
    cdw10: number;
    startedAt: number;
    /** From a failure until the host leaves it. The log goes on saying that the last sanitize failed. */
    inFailureMode: boolean;
    /** Set it for a drive whose sanitize operations fail. */
    fails: boolean;
  };
}

export function initialMaintenanceState(): MaintenanceState {
  return {
    firmware: {
      slots: [undefined, undefined, undefined],
      activeSlot: 1,
      nextSlot: 0,
      pieces: [],
      fwug: 1,
      needsReset: false,
    },
    selfTest: { running: undefined, results: [], fails: false },
    sanitize: { status: SanitizeStatus.never, cdw10: 0, startedAt: 0, inFailureMode: false, fails: false },
  };
}
