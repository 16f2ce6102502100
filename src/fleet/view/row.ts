import type { Reason, VerdictName } from "../../attest/verdict.ts";
import type { Payload } from "../topics.ts";
import { effectiveVerdict, type Flag, type FleetVerdict } from "../verdicts.ts";

type State = "online" | "offline";

/** The latest of each of a drive's topics. Only `signed` is the verifier's word; the rest is the agent's. */
export interface DriveFacts {
  agent: string;
  drive: string;
  signed?: FleetVerdict;
  claim?: Payload<"attestation">;
  status?: Payload<"driveStatus">;
  inventory?: Payload<"inventory">;
  health?: Payload<"health">;
}

/** Plain JSON. Null is "not heard". Its text comes from drives and agents, and is not made printable. */
export interface DriveRow {
  agent: string;
  drive: string;
  serial: string | null;
  model: string | null;
  firmware: string | null;
  /** As of now: `unknown` once it has ended. */
  verdict: VerdictName;
  reasons: Reason[];
  /** Whose word `verdict` is. */
  source: "verifier" | "agent" | "none";
  /** What the agent itself says. */
  claim: VerdictName | null;
  /** The code of the agent's first reason, where it and the verifier both have no verdict. */
  claimReason: string | null;
  flags: Flag[];
  /** The time of the verifier's nonce, or of the agent's claim. */
  attestedAt: string | null;
  expiresAt: string | null;
  state: State | null;
  agentState: State | null;
  temperatureC: number | null;
  percentageUsed: number | null;
  /** Critical warnings, readings over their limits, `not-functional` and `reset-required`. */
  healthWarnings: string[];
  healthAt: string | null;
}

/** A reading over its limit, under the name of the drive's own warning where there is one. */
const READINGS = new Map([
  ["temperatureC", "temperature"],
  ["availableSpare", "spare-low"],
  ["percentageUsed", "wear-high"],
]);

const NO_VERDICT: Reason = { code: "no-verdict", message: "no verifier has judged this drive" };
const AGENT_OFFLINE: Reason = { code: "agent-offline", message: "the drive's agent is offline" };

export function rowOf(facts: DriveFacts, agentState: State | null, now: number, believeAgents: boolean): DriveRow {
  const { agent, drive, signed, claim, status, inventory, health } = facts;
  const identity = inventory ?? signed?.identity;
  const judgement = judgementOf(signed, believeAgents ? claim : undefined, agentState, now);
  const unexplained = judgement.source !== "agent" && judgement.verdict === "unknown" && claim?.verdict === "unknown";
  return {
    agent,
    drive,
    serial: identity?.serial ?? null,
    model: identity?.model ?? null,
    firmware: identity?.firmware ?? null,
    ...judgement,
    claim: claim?.verdict ?? null,
    claimReason: unexplained ? (claim.reasons[0]?.code ?? null) : null,
    flags: signed?.flags ?? [],
    expiresAt: signed?.expiresAt ?? null,
    state: status?.state ?? null,
    agentState,
    temperatureC: health?.temperatureC ?? null,
    percentageUsed: health?.percentageUsed ?? null,
    healthWarnings: health ? warningsOf(health) : [],
    healthAt: health?.at ?? null,
  };
}

function judgementOf(
  signed: DriveFacts["signed"],
  claim: DriveFacts["claim"],
  agentState: State | null,
  now: number,
): Pick<DriveRow, "verdict" | "reasons" | "source" | "attestedAt"> {
  if (signed) return { ...effectiveVerdict(signed, now), source: "verifier", attestedAt: signed.nonceAt };
  if (!claim) return { verdict: "unknown", reasons: [NO_VERDICT], source: "none", attestedAt: null };
  // A claim has no end, so a pass holds only while its agent is there to take it back.
  const lapsed = agentState === "offline" && claim.verdict !== "untrusted";
  const { verdict, reasons } = lapsed ? { verdict: "unknown" as const, reasons: [AGENT_OFFLINE] } : claim;
  return { verdict, reasons, source: "agent", attestedAt: claim.at };
}

function warningsOf({ criticalWarnings, overThreshold = [], functional, resetRequired }: Payload<"health">): string[] {
  const status = [...(functional === false ? ["not-functional"] : []), ...(resetRequired ? ["reset-required"] : [])];
  return [...new Set([...criticalWarnings, ...overThreshold.map((name) => READINGS.get(name) ?? name), ...status])];
}
