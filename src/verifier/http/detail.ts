import type { FleetVerdict } from "../../fleet/verdicts.ts";
import type { DriveDetail as ViewDetail } from "../../fleet/view/view.ts";
import { shellWord } from "../../wire/text.ts";
import { isoTime } from "../../wire/time.ts";
import type { DriveDetail, EvidenceOffer, Stamp } from "./api.ts";
import { withConcerns } from "./snapshot.ts";

/** The files that the verifier judges by. */
export interface RulePaths {
  trust: readonly string[];
  policy?: string | undefined;
}

export function detailOf(found: ViewDetail, evidence: EvidenceOffer | undefined): Omit<DriveDetail, keyof Stamp> {
  const { row, signed, claim, inventory, health, events, history } = found;
  return {
    drive: withConcerns(row),
    signed: signed ?? null,
    evidence: evidence ?? null,
    claim: claim ? { verdict: claim.verdict, reasons: claim.reasons } : null,
    inventory: inventory ?? null,
    health: health ?? null,
    events,
    history: history.map((sample) => ({ ...sample, at: isoTime(sample.at) })),
  };
}

/** No text of a drive's or an agent's enters the file's name or the command, since people paste it into a shell. */
export function offerOf({ evidence, at }: FleetVerdict, { trust, policy }: RulePaths): EvidenceOffer | undefined {
  if (!evidence) return undefined;
  const file = `evidence-${evidence.digest.slice(0, 12)}.json`;
  const rules = [...trust.flatMap((path) => ["--trust", path]), ...(policy ? ["--policy", policy] : [])];
  const words = ["sideband", "verify", file, ...rules, "--nonce", evidence.nonce, "--at", at];
  return { digest: evidence.digest, file, command: words.map(shellWord).join(" ") };
}
