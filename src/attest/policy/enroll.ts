import { RefusedError } from "../../wire/errors.ts";
import type { UnsignedIdentity } from "../evidence.ts";
import { isDigest, securityVersionOf } from "../measurement-types.ts";
import type { Measurement, Verdict } from "../verdict.ts";
import { bindingFaults } from "./demands.ts";
import { type Expected, pinsFirmware, type Reference } from "./policy.ts";

export interface EnrollOptions {
  identity?: UnsignedIdentity | undefined;
  /** By default the drive's model. */
  name?: string | undefined;
  /** By default the key digest of the drive's trust anchor. */
  root?: string | undefined;
  ignore?: number[] | undefined;
}

/** The strictest reference that a known-good drive meets. The verdict must be `authentic` and fresh. */
export function referenceFrom(verdict: Verdict, { identity, name, root, ignore = [] }: EnrollOptions = {}): Reference {
  const { chain, algorithms, spdmVersion } = verdict;
  if (verdict.verdict !== "authentic" || !verdict.fresh || !chain?.anchor || !algorithms || !spdmVersion) {
    const state = verdict.verdict === "authentic" ? "not fresh" : verdict.verdict;
    throw new RefusedError("not-enrolled", `only an authentic, fresh drive can be enrolled, and this one is ${state}`);
  }
  const set = {
    name: identity?.firmware || "enrolled",
    measurements: verdict.measurements.filter(({ index }) => !ignore.includes(index)).map(expectedOf),
  };
  if (!pinsFirmware(set)) {
    throw new RefusedError("not-enrolled", "no measurement is left that tells the drive's firmware from another");
  }
  return {
    name: name ?? (identity?.model || "drive"),
    ...(identity?.model && { models: [identity.model] }),
    roots: [root ?? chain.anchor.keyDigest],
    ...(bindingFaults({ serials: chain.serials, identity }).length === 0 && { bindSerial: true }),
    minSpdmVersion: spdmVersion,
    signatures: [algorithms.signature],
    hashes: [algorithms.hash],
    ...(!verdict.complete && { allowPartial: true }),
    ...(ignore.length > 0 && { ignore }),
    sets: [set],
  };
}

function expectedOf(measurement: Measurement): Expected {
  const { index, measures: type, value } = measurement;
  if (isDigest(measurement)) return { index, type, digest: value };
  const securityVersion = securityVersionOf(measurement)?.toString();
  return securityVersion === undefined ? { index, type, raw: value } : { index, type, securityVersion };
}
