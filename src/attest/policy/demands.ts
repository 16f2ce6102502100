import { digest, HASH_ALGORITHMS } from "../../spdm/algorithms.ts";
import { fromHex, toHex } from "../../wire/bytes.ts";
import { printable } from "../../wire/text.ts";
import type { UnsignedIdentity } from "../evidence.ts";
import { isDigest, securityVersionOf, typeName } from "../measurement-types.ts";
import type { Coverage } from "../measurements.ts";
import type { Measurement, Reason, VerdictAlgorithms } from "../verdict.ts";
import { oncePer } from "../x509/cache.ts";
import type { Denial, Reference } from "./policy.ts";

/** What is known of an authentic drive. All but `identity` and `coverage.unsigned` is signed. */
export interface Facts {
  measurements: readonly Measurement[];
  coverage: Coverage;
  /** Of the signed messages themselves, since 1.0 and 1.1 do not sign the negotiation. */
  spdmVersion: string;
  /** Those with which the signatures verified. */
  algorithms: VerdictAlgorithms;
  /** Those that the certificates name. */
  serials: readonly string[];
  identity: UnsignedIdentity | undefined;
}

/** What a reference asks beside its sets. */
export function unmetDemands(reference: Reference, facts: Facts): Reason[] {
  const faults = [
    ...protocolFaults(reference, facts),
    ...securityVersionFaults(reference, facts),
    ...coverageFaults(reference, facts),
    ...(reference.bindSerial ? bindingFaults(facts) : []),
  ];
  return faults.map(({ code, message }) => ({ code, message: `${message} (reference "${reference.name}")` }));
}

export function serialMismatch(serials: readonly string[], identity: UnsignedIdentity | undefined): Reason[] {
  if (!identity) return [];
  const other = serials.find((serial) => serial.trim() !== identity.serial.trim());
  if (other === undefined) return [];
  const message = printable(`Identify gives the serial "${identity.serial}", but the certificate names "${other}"`);
  return [{ code: "serial-mismatch", message }];
}

export function bindingFaults({ serials, identity }: Pick<Facts, "serials" | "identity">): Reason[] {
  if (identity && serials.some((serial) => serial.trim() !== "")) return serialMismatch(serials, identity);
  const lack = identity ? "the certificates name no serial" : "the evidence has no Identify data";
  return [{ code: "serial-unbound", message: `the serial must be bound to the certificate, but ${lack}` }];
}

const digestsOf = (hex: string) => HASH_ALGORITHMS.map((hash) => toHex(digest(hash, fromHex(hex))));
const deniedDigests = oncePer(({ value }: Denial) => digestsOf(value));

/** An ignored index is searched too. */
export function deniedReasons(denials: readonly Denial[], measurements: readonly Measurement[]): Reason[] {
  if (denials.length === 0) return [];
  // The requester chooses between a raw value and its digest, so a denial of either form holds for both.
  return measurements.flatMap((measurement) => {
    const { index, type, value } = measurement;
    const forms = isDigest(measurement) ? [value] : [value, ...digestsOf(value)];
    const found = denials.find(
      (denial) =>
        (denial.index ?? index) === index && (forms.includes(denial.value) || deniedDigests(denial).includes(value)),
    );
    if (!found) return [];
    const why = found.reason === undefined ? "" : `: ${found.reason}`;
    return { code: "measurement-denied", message: `the policy denies measurement ${index} (${typeName(type)})${why}` };
  });
}

function protocolFaults({ minSpdmVersion, signatures, hashes }: Reference, facts: Facts): Reason[] {
  const faults: Reason[] = [];
  if (minSpdmVersion !== undefined && !(Number(facts.spdmVersion) >= Number(minSpdmVersion))) {
    const message = `the drive signed under SPDM ${facts.spdmVersion}, and the least allowed is ${minSpdmVersion}`;
    faults.push({ code: "spdm-version", message });
  }
  const { signature, hash } = facts.algorithms;
  for (const [used, allowed] of [[signature, signatures] as const, [hash, hashes] as const]) {
    if (allowed === undefined || allowed.includes(used)) continue;
    faults.push({ code: "algorithm", message: `the drive signed with ${used}, not ${allowed.join(" or ")}` });
  }
  return faults;
}

/** Ignoring an index lets its version rise with no new set. It never lifts the floor. */
function securityVersionFaults({ minSecurityVersions = [] }: Reference, { measurements }: Facts): Reason[] {
  return minSecurityVersions.flatMap(({ index, value }) => {
    const measurement = measurements.find((each) => each.index === index);
    const version = measurement && securityVersionOf(measurement);
    if (version !== undefined && version >= BigInt(value)) return [];
    const found = version ?? (measurement ? "of another type" : "missing");
    const message = `measurement ${index} must be a security version of at least ${value}, and is ${found}`;
    return { code: "security-version", message };
  });
}

function coverageFaults({ allowPartial, ignore = [] }: Reference, { coverage }: Facts): Reason[] {
  const code = "measurements-incomplete";
  const unsigned = coverage.unsigned.filter((index) => !ignore.includes(index));
  if (unsigned.length > 0) return [{ code, message: `no signature covers measurement ${unsigned.join(", ")}` }];
  if (coverage.whole || allowPartial) return [];
  return [{ code, message: "the drive did not sign that these are all its measurements, and allowPartial is not set" }];
}
