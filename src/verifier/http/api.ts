// The bodies of /api/v1. The page is built against these types.
import type { Verdict, VerdictName } from "../../attest/verdict.ts";
import type { Payload } from "../../fleet/topics.ts";
import type { FleetVerdict } from "../../fleet/verdicts.ts";
import type { FleetEvent, DriveRow as ViewRow } from "../../fleet/view/view.ts";

export type VerdictCounts = Record<VerdictName, number>;

export interface FirmwareGroup {
  model: string;
  firmware: string;
  drives: number;
  verdicts: VerdictCounts;
}

/** Every answer says when it was true, and whether the verifier was in touch with the fleet. */
export interface Stamp {
  at: string;
  ready: boolean;
}

export interface FleetSummary extends Stamp {
  drives: number;
  attention: number;
  verdicts: VerdictCounts;
  agents: number;
  agentsOffline: number;
  firmware: FirmwareGroup[];
  /** The rarest groups, for which `firmware` had no room. */
  firmwareOmitted: number;
}

export interface DriveRow extends ViewRow {
  /** Why the drive needs attention, as codes. Empty if it needs none. */
  concerns: string[];
}

export type SortKey = "attention" | "drive" | "agent" | "temperature" | "wear" | "age";

export interface DriveList extends Stamp {
  total: number;
  offset: number;
  limit: number;
  drives: DriveRow[];
}

export interface Sample {
  at: string;
  temperatureC: number | null;
  percentageUsed: number;
}

export interface EvidenceOffer {
  digest: string;
  file: string;
  /** For a POSIX shell, with the verifier's own paths. */
  command: string;
}

export interface DriveDetail extends Stamp {
  drive: DriveRow;
  /** The last verdict as it was signed. It may have ended: `drive.verdict` is the one that holds now. */
  signed: FleetVerdict | null;
  evidence: EvidenceOffer | null;
  /** From here on it is the agent's word. */
  claim: Pick<Verdict, "verdict" | "reasons"> | null;
  inventory: Payload<"inventory"> | null;
  health: Payload<"health"> | null;
  events: FleetEvent[];
  history: Sample[];
}
