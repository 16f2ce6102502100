import { digest } from "../spdm/algorithms.ts";
import type { ChallengeClaim, Conversation, Reading } from "../spdm/conversation/replay.ts";
import { decodeDmtfMeasurement, encodeBlocks, type MeasurementBlock } from "../spdm/messages/blocks.ts";
import { SummaryType } from "../spdm/messages/challenge.ts";
import { Version } from "../spdm/messages/header.ts";
import { MeasurementOperation } from "../spdm/messages/measurements.ts";
import { equalBytes, toHex } from "../wire/bytes.ts";
import { decodeValue, RAW_BIT, typeName } from "./measurement-types.ts";
import type { Findings, Measurement, Reason } from "./verdict.ts";

/**
 * The measurements of a conversation whose signatures have all been verified, by index.
 * Where they contradict each other or the nonce there are none, and a reason says why.
 */
export function signedMeasurementsOf(
  conversation: Conversation,
  nonce: Uint8Array | undefined,
  findings: Findings,
): Measurement[] {
  const { signedMeasurements: claims, readings, challenges } = conversation;
  const covered = claims.flatMap((claim) => claim.readings);
  const signed = byIndex(covered);
  const faults = [
    ...conflicts(readings),
    ...afterLastSignature(readings, covered.at(-1)),
    ...challenges.flatMap((challenge) => summaryFaults(challenge, covered)),
  ];
  if (nonce) {
    const fresh = byIndex(claims.filter((claim) => equalBytes(claim.nonce, nonce)).flatMap((claim) => claim.readings));
    const stale = [...signed.keys()].filter((index) => !fresh.has(index));
    if (stale.length > 0) {
      const which = fresh.size === 0 ? "the measurements are" : `${listed(stale)} is`;
      faults.push({ code: "nonce-mismatch", message: `${which} not signed over the expected nonce` });
    }
  }
  findings.reasons.push(...faults);
  if (faults.length > 0) return [];

  const { unsigned } = coverageOf(conversation, nonce);
  if (unsigned.length > 0) {
    findings.warnings.push({ code: "unsigned-measurement", message: `no signature covers ${listed(unsigned)}` });
  }
  return inOrder(signed).map(describe);
}

export interface Coverage {
  /** Whether a signature over the nonce shows that the drive has no measurement beyond the signed ones. */
  whole: boolean;
  /** The indices that were read under no signature. */
  unsigned: number[];
}

/** Whoever asks chooses the indices, so a drive can honestly sign a part that hides the rest. */
export function coverageOf({ signedMeasurements, readings }: Conversation, nonce: Uint8Array | undefined): Coverage {
  const signed = byIndex(signedMeasurements.flatMap((claim) => claim.readings));
  const totals = signedMeasurements
    .filter((claim) => !nonce || equalBytes(claim.nonce, nonce))
    .flatMap((claim) => claim.readings)
    .flatMap(({ request, response }) => {
      if (request.pending) return [];
      if (request.operation === MeasurementOperation.count) return [response.total];
      return request.operation === MeasurementOperation.all ? [response.blocks.length] : [];
    });
  return {
    whole: totals.length > 0 && totals.every((total) => total === signed.size),
    unsigned: [...byIndex(readings).keys()].filter((index) => !signed.has(index)),
  };
}

/** Values that will hold after a pending update say nothing about what runs now. */
function currentBlocks(readings: readonly Reading[]): MeasurementBlock[] {
  return readings.flatMap(({ request, response }) => (request.pending ? [] : response.blocks));
}

function byIndex(readings: readonly Reading[]): Map<number, MeasurementBlock> {
  return new Map(currentBlocks(readings).map((block) => [block.index, block]));
}

function inOrder(blocks: Map<number, MeasurementBlock>): MeasurementBlock[] {
  return [...blocks.values()].sort((a, b) => a.index - b.index);
}

function conflicts(readings: readonly Reading[]): Reason[] {
  const last = byIndex(readings);
  const differing = currentBlocks(readings).filter(({ index, specification, measurement }) => {
    const other = last.get(index);
    return other?.specification !== specification || !equalBytes(other.measurement, measurement);
  });
  if (differing.length === 0) return [];
  const indices = [...new Set(differing.map(({ index }) => index))];
  return [{ code: "measurement-conflict", message: `the evidence gives two values for ${listed(indices)}` }];
}

function afterLastSignature(readings: readonly Reading[], lastSigned: Reading | undefined): Reason[] {
  const after = lastSigned ? readings.slice(readings.indexOf(lastSigned) + 1) : [];
  if (after.every(({ response }) => response.blocks.length === 0)) return [];
  return [{ code: "unsigned-measurement", message: "a measurement follows the last signature" }];
}

/** A summary can be checked only against a set that is known to be whole, in the form that the drive sums up. */
function summaryFaults({ summaryType, summary, negotiated }: ChallengeClaim, covered: readonly Reading[]): Reason[] {
  if (summaryType !== SummaryType.all || summary.length === 0) return [];
  const plain = covered.filter(({ request }) => !request.raw && !request.pending);
  const blocks = byIndex(plain);
  const all = plain.find(({ request }) => request.operation === MeasurementOperation.all)?.response.blocks;
  const count = plain.find(({ request }) => request.operation === MeasurementOperation.count)?.response.total;
  if (!all && count !== blocks.size) return [];

  const { hash, version } = negotiated;
  const sorted = inOrder(blocks);
  const forms = [digest(hash, encodeBlocks(sorted)), digest(hash, encodeBlocks(all ?? sorted))];
  // Before 1.2, responders differ on whether the blocks' headers are summed up too.
  if (version < Version.v12) forms.push(digest(hash, ...sorted.map(({ measurement }) => measurement)));
  if (forms.some((form) => equalBytes(form, summary))) return [];
  return [{ code: "measurement-summary", message: "the measurements are not those that CHALLENGE_AUTH sums up" }];
}

function describe(block: MeasurementBlock): Measurement {
  const dmtf = decodeDmtfMeasurement(block);
  if (!dmtf) return { index: block.index, value: toHex(block.measurement), measures: typeName(undefined) };
  const typed = { value: toHex(dmtf.value), type: dmtf.type | (dmtf.raw ? RAW_BIT : 0) };
  const decoded = decodeValue(typed);
  return { index: block.index, ...typed, measures: typeName(typed.type), ...(decoded !== undefined && { decoded }) };
}

function listed(indices: readonly number[]): string {
  return `measurement ${indices.join(", ")}`;
}
