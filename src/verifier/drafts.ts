// How one verdict follows from another. Nothing here looks at another drive.

import { isDeepStrictEqual } from "node:util";
import { isPass, type Reason, unknownVerdict, type Verdict, type VerdictName } from "../attest/verdict.ts";
import { type Flag, STAGES, type UnsignedVerdict } from "../fleet/payloads/fleet-verdict.ts";
import type { Names } from "../fleet/place.ts";
import { isoTime } from "../wire/time.ts";
import { authenticKeyOf, type Submission } from "./examine.ts";

export type Draft = UnsignedVerdict;
type Stage = (typeof STAGES)[number];

export const MAYBE_MOVED = "maybe-moved";
export const CHANGED: Reason = {
  code: "evidence-changed",
  message: "the drive gave differing evidence under one nonce",
};

/** For a drive without evidence. Any evidence outranks it. */
export function blankDraft({ agent, drive }: Names, cause: Reason, now: number): Draft {
  const at = isoTime(now);
  return {
    ...unknownVerdict(cause),
    ...{ agent, drive, at, nonceAt: null, expiresAt: at, identity: null, deviceKey: null, evidence: null, flags: [] },
    memory: {
      ...{ version: 1, judged: { verdict: "unknown", reasons: [cause] }, rules: "", stage: "ended", cause },
      ...{ disputed: false, revision: 0, since: at, sightings: [], accepted: [] },
    },
  };
}

/** The same evidence, nonce and end, with another judgement. */
export function withJudgement(before: Draft, judged: Verdict, rules: string, now: number): Draft {
  const { agent, drive, at, nonceAt, expiresAt, identity, evidence, memory } = before;
  const deviceKey = authenticKeyOf(judged);
  const sameKey = deviceKey === before.deviceKey;
  return {
    ...judged,
    agent,
    drive,
    at,
    nonceAt,
    expiresAt,
    identity,
    deviceKey,
    evidence,
    flags: sameKey ? before.flags : [],
    memory: {
      ...memory,
      judged: { verdict: judged.verdict, reasons: judged.reasons },
      rules,
      since: sameKey ? memory.since : isoTime(now),
    },
  };
}

/** What the place remembers stays. Its stage is the caller's to set. */
export function withEvidence(
  before: Draft,
  { identity, nonceAt, nonce, digest }: Submission,
  lifetimeMs: number,
  now: number,
): Draft {
  const sameSerial = identity.serial === before.identity?.serial;
  return {
    ...before,
    identity,
    nonceAt: isoTime(nonceAt),
    expiresAt: isoTime(nonceAt + lifetimeMs),
    evidence: { digest, nonce },
    flags: sameSerial ? before.flags : [],
    memory: { ...before.memory, since: sameSerial && isPresent(before, now) ? before.memory.since : isoTime(now) },
  };
}

export function afresh(draft: Draft): Draft {
  return { ...draft, memory: { ...draft.memory, stage: "standing", cause: null, disputed: false, revision: 0 } };
}

/** Gives the same object if it is that far down already. */
export function lowered(draft: Draft, stage: Stage, cause: Reason): Draft {
  if (STAGES.indexOf(draft.memory.stage) >= STAGES.indexOf(stage)) return draft;
  return { ...draft, memory: { ...draft.memory, stage, cause } };
}

/** Whether, for all we know, the drive is still where this verdict found it. */
export function isPresent({ memory: { stage }, expiresAt }: Draft, now: number): boolean {
  return (stage === "standing" || stage === "withdrawn") && now < Date.parse(expiresAt);
}

/** Sets what readers go by. Only its end takes `untrusted` away, so a drive cannot shed that by leaving. */
export function concluded(draft: Draft): Draft {
  const { judged, stage, cause } = draft.memory;
  const as = (verdict: VerdictName, reasons: Reason[]) => ({ ...draft, verdict, reasons });
  const reasonsOf = (flags: Flag[]) => flags.map(({ code, message }) => ({ code, message }));
  const blocking = reasonsOf(draft.flags.filter(({ finding }) => finding));
  const doubts = cause ? [cause] : reasonsOf(draft.flags.filter(({ code }) => code === MAYBE_MOVED));
  if (stage === "ended") return { ...as("unknown", doubts), fresh: false };
  if (judged.verdict === "untrusted" || blocking.length > 0) return as("untrusted", [...judged.reasons, ...blocking]);
  return doubts.length > 0 ? as("unknown", doubts) : as(judged.verdict, judged.reasons);
}

/** Whether new evidence shows just what the held verdict's did. */
export function showsTheSame(held: Draft, judged: Verdict, { identity }: Submission): boolean {
  const essence = ({ measurements, chain }: Pick<Draft, "measurements" | "chain">) => [
    chain?.leafKeyDigest,
    measurements.map(({ index, value }) => [index, value]),
  ];
  return (
    held.memory.judged.verdict === judged.verdict &&
    isDeepStrictEqual([held.identity, essence(held)], [identity, essence(judged)])
  );
}

/** Whether `other` found against the drive under the same nonce, on evidence that `held` takes no account of. */
export function contradicts(other: Draft, held: Draft): boolean {
  const otherEvidence = other.nonceAt === held.nonceAt && other.evidence?.digest !== held.evidence?.digest;
  return otherEvidence && other.memory.judged.verdict === "untrusted" && isPass(held.memory.judged);
}

/** Messages are left out: two instances may word one finding differently, and must not take turns. */
export function differs(a: Draft, b: Draft): boolean {
  const essence = ({ verdict, flags, memory }: Draft) =>
    [verdict, memory.stage, memory.rules, ...flags.map(({ code, finding }) => finding ?? code).sort()].join();
  return essence(a) !== essence(b);
}
