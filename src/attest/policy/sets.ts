import { isDigest, securityVersionOf, typeName } from "../measurement-types.ts";
import type { Comparison, Measurement, Reason } from "../verdict.ts";
import { ANY_TYPE, type Expected, type MeasurementSet } from "./policy.ts";

const MAX_HEX_IN_MESSAGE = 128;

/** One row for each index that the set or the drive has. */
export function compare(
  set: MeasurementSet,
  measurements: readonly Measurement[],
  ignore: readonly number[] = [],
): Comparison[] {
  const wanted = new Map(set.measurements.map((entry) => [entry.index, entry]));
  const signed = new Map(measurements.map((entry) => [entry.index, entry]));
  return [...new Set([...wanted.keys(), ...signed.keys()])]
    .sort((a, b) => a - b)
    .map((index) => {
      const [expected, actual] = [wanted.get(index), signed.get(index)];
      return {
        index,
        status: ignore.includes(index) ? "ignored" : statusOf(expected, actual),
        measures: expected && (expected.type !== ANY_TYPE || !actual) ? expected.type : typeName(actual?.type),
        expected: expected ? expectedText(expected, actual) : null,
        actual: actual ? actualText(actual, expected) : null,
      };
    });
}

export function differs({ status }: Comparison): boolean {
  return status !== "match" && status !== "ignored";
}

export function differenceReason({ index, status, measures, expected, actual }: Comparison, set: string): Reason {
  const what = `measurement ${index}${measures === ANY_TYPE ? "" : ` (${measures})`}`;
  const [is, wanted] = [shortened(actual), shortened(expected)];
  if (status === "missing") {
    return { code: "measurement-missing", message: `${what} is missing, but ${set} expects ${wanted}` };
  }
  if (status === "unlisted") {
    return { code: "measurement-unlisted", message: `${what} is ${is}, but ${set} neither lists nor ignores it` };
  }
  return { code: "measurement-mismatch", message: `${what} is ${is}, but ${set} expects ${wanted}` };
}

function statusOf(expected: Expected | undefined, actual: Measurement | undefined): Comparison["status"] {
  if (!actual) return "missing";
  if (!expected) return "unlisted";
  return hasType(actual, expected) && hasValue(actual, expected) ? "match" : "differs";
}

function hasType(actual: Measurement, { type, digest }: Expected): boolean {
  return (type === ANY_TYPE || type === typeName(actual.type)) && isDigest(actual) === (digest !== undefined);
}

function hasValue(actual: Measurement, { digest, raw, securityVersion, minSecurityVersion }: Expected): boolean {
  if (digest !== undefined) return [digest].flat().includes(actual.value);
  if (raw !== undefined) return raw === actual.value;
  const version = securityVersionOf(actual);
  if (version === undefined) return false;
  if (securityVersion !== undefined) return version === BigInt(securityVersion);
  return minSecurityVersion !== undefined && version >= BigInt(minSecurityVersion);
}

function expectedText({ digest, raw, securityVersion, minSecurityVersion }: Expected, actual?: Measurement): string {
  const digests = [digest ?? []].flat();
  const value = digests.find(({ length }) => length === actual?.value.length) ?? digests[0] ?? raw ?? securityVersion;
  return value ?? `at least ${minSecurityVersion}`;
}

/** In the form of the expected value. Equal bytes of another type must not look like a match. */
function actualText(actual: Measurement, expected?: Expected): string {
  if (expected && !hasType(actual, expected)) {
    return `${isDigest(actual) ? "a digest" : "a raw value"} of type ${typeName(actual.type)}: ${actual.value}`;
  }
  return (expected?.raw === undefined ? securityVersionOf(actual)?.toString() : undefined) ?? actual.value;
}

function shortened(text: string | null): string {
  return (text ?? "").replace(/[0-9a-f]+/g, (hex) =>
    hex.length > MAX_HEX_IN_MESSAGE ? `${hex.slice(0, MAX_HEX_IN_MESSAGE)}... (${hex.length / 2} bytes)` : hex,
  );
}
