// What any reader of a verifier's verdicts needs: whether to believe one, which of two counts, and what it says now.

import type { Reason, VerdictName } from "../attest/verdict.ts";
import { sha256Of } from "../wire/digests.ts";
import { type FleetVerdict, STAGES, type UnsignedVerdict } from "./payloads/fleet-verdict.ts";
import { verifiedClaims } from "./signing/jwt.ts";
import type { Key } from "./signing/keys.ts";

export type { Flag, FleetVerdict } from "./payloads/fleet-verdict.ts";
export { keysOfJwks } from "./signing/jwt.ts";

export const TOKEN_TYPE = "JWT";
export const VERDICT_CLAIM = "sideband.verdict";
const NEEDS_NO_ESCAPE = /^[\w .,:=-]*$/;
const SEVERITY: Record<VerdictName, number> = { trusted: 0, authentic: 1, unknown: 2, untrusted: 3 };

/** Whether one of the keys signed all of this payload, for the topic that it came on. It may have ended since. */
export function isGenuine(
  verdict: FleetVerdict,
  names: { agent: string; drive: string },
  keys: readonly Key[],
): boolean {
  if (verdict.agent !== names.agent || verdict.drive !== names.drive) return false;
  const { token, ...rest } = verdict;
  const claim = verifiedClaims(TOKEN_TYPE, token, keys)?.[VERDICT_CLAIM] as { payloadDigest?: unknown } | undefined;
  try {
    return claim !== undefined && claim.payloadDigest === payloadDigest(rest);
  } catch {
    // Added keys may nest deeper than the stack.
    return false;
  }
}

export function effectiveVerdict(
  { verdict, reasons, expiresAt }: Pick<FleetVerdict, "verdict" | "reasons" | "expiresAt">,
  now: number,
): { verdict: VerdictName; reasons: Reason[] } {
  if (verdict === "unknown" || now < Date.parse(expiresAt)) return { verdict, reasons };
  return { verdict: "unknown", reasons: [expiry(verdict, expiresAt)] };
}

export function expiry(was: VerdictName, expiresAt: string): Reason {
  return { code: "expired", message: `no new evidence came before the verdict (${was}) ended at ${expiresAt}` };
}

export const RETIRED: Reason = { code: "retired", message: "an operator has retired the drive from this place" };

export function isRetired({ reasons }: Pick<FleetVerdict, "reasons">): boolean {
  return reasons[0]?.code === RETIRED.code;
}

/** A total order, so that all readers settle on one verdict whatever order they hear them in. */
export function supersedes(next: FleetVerdict, held: FleetVerdict): boolean {
  const heldRank = rankOf(held);
  for (const [index, value] of rankOf(next).entries()) {
    if (value !== heldRank[index]) return value > (heldRank[index] ?? 0);
  }
  return next.token > held.token;
}

/** The revision comes after the stage, so that a new judgement of old evidence cannot undo what happened since. */
function rankOf(verdict: FleetVerdict): number[] {
  const { stage, disputed, revision } = verdict.memory;
  const ended = Number(stage === "ended") + Number(isRetired(verdict));
  return [nonceTimeOf(verdict), ended, Number(disputed), STAGES.indexOf(stage), revision, SEVERITY[verdict.verdict]];
}

export function nonceTimeOf({ nonceAt }: Pick<FleetVerdict, "nonceAt">): number {
  return nonceAt === null ? 0 : Date.parse(nonceAt);
}

/** SHA-256 of the JSON with sorted keys and no spaces, as in RFC 8785. */
export function payloadDigest(verdict: UnsignedVerdict): string {
  return sha256Of(canonical(verdict));
}

function canonical(value: unknown): string {
  if (typeof value === "string") return quoted(value);
  if (typeof value !== "object" || value === null) return JSON.stringify(value);
  if (Array.isArray(value)) return `[${value.map(canonical).join(",")}]`;
  let members = "";
  for (const key of Object.keys(value).sort()) {
    const item = (value as Record<string, unknown>)[key];
    if (item !== undefined) members += `${members && ","}${quoted(key)}:${canonical(item)}`;
  }
  return `{${members}}`;
}

/** A verdict has hundreds of short texts, and a call of JSON.stringify costs more than the test. */
function quoted(text: string): string {
  return NEEDS_NO_ESCAPE.test(text) ? `"${text}"` : JSON.stringify(text);
}
