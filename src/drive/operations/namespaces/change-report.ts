import type { Drive } from "../../drive.ts";
import type { Report } from "../../operation.ts";

export interface NamespaceChange {
  nsid: number;
  /** This host's kernel owns the drive, and may still have the namespace as it was. */
  rescan: boolean;
}

export function changed(drive: Drive, nsid: number): NamespaceChange {
  return { nsid, rescan: drive.ports.io !== undefined };
}

const RESCAN_NOTE =
  "Have the kernel rescan before you use the namespace: echo 1 > /sys/class/nvme/nvmeX/rescan_controller";

export function changeReport(change: NamespaceChange, line: string): Report {
  return { json: () => change, text: () => (change.rescan ? `${line}\n${RESCAN_NOTE}` : line) };
}
