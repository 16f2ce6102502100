import { printable } from "../../wire/text.ts";
import type { Appraisal, Comparison, Reason } from "../verdict.ts";
import { deniedReasons, type Facts, unmetDemands } from "./demands.ts";
import { type Policy, pinsFirmware, type Reference, SIM_ROOT } from "./policy.ts";
import { compare, differenceReason, differs } from "./sets.ts";

const SIM_ROOT_SUBJECT = "O=Sideband Simulator, CN=Simulated Root CA";

export interface Root {
  subject: string;
  keyDigest: string;
}

interface Outcome {
  /** Empty when the drive meets the policy. */
  reasons: Reason[];
  appraisal?: Appraisal;
}

interface Trial {
  reference: Reference;
  appraisal: Appraisal;
  reasons: Reason[];
}

/** `sim:` goes by name, but like every root it counts only where the user has put it in the trust store. */
export function namesRoot({ roots }: Reference, { keyDigest, subject }: Root): boolean {
  return roots.includes(keyDigest) || (roots.includes(SIM_ROOT) && subject === SIM_ROOT_SUBJECT);
}

/** Holds an authentic drive against a policy. `roots` are all the trust anchors to which its chain is valid. */
export function appraise(policy: Policy, roots: readonly Root[], facts: Facts): Outcome {
  const vouched = policy.references.filter((reference) => roots.some((root) => namesRoot(reference, root)));
  const denials = [policy, ...vouched].flatMap(({ denied = [] }) => denied);
  const denied = deniedReasons(denials, facts.measurements);

  const [best] = chosenByModel(vouched, facts)
    .flatMap((reference) => trialsOf(reference, facts))
    .sort(byCloseness);
  if (!best) return { reasons: [...denied, noReference(vouched, roots, facts)] };
  const reasons = best.reasons.length > 0 ? best.reasons : rivalFaults(best.reference, vouched, facts);
  return { reasons: [...denied, ...reasons], appraisal: best.appraisal };
}

/** The model can only narrow the choice: evidence without one may meet any reference. */
function chosenByModel(references: readonly Reference[], { identity }: Facts): readonly Reference[] {
  if (!identity) return references;
  const named = references.filter(({ models }) => models?.includes(identity.model.trim()));
  return named.length > 0 ? named : references.filter(({ models }) => models === undefined);
}

function trialsOf(reference: Reference, facts: Facts): Trial[] {
  const demands = unmetDemands(reference, facts);
  return reference.sets
    .filter((set) => pinsFirmware(set, reference.ignore))
    .map((set) => {
      const measurements = compare(set, facts.measurements, reference.ignore);
      const title = `set "${set.name}" of reference "${reference.name}"`;
      const differences = measurements.filter(differs).map((row) => differenceReason(row, title));
      const appraisal = { reference: reference.name, set: set.name, measurements };
      return { reference, appraisal, reasons: [...differences, ...demands] };
    });
}

/** A pass comes first, and among passes the one that checks most. */
function byCloseness(a: Trial, b: Trial): number {
  const fewer = (test: (row: Comparison) => boolean) =>
    a.appraisal.measurements.filter(test).length - b.appraisal.measurements.filter(test).length;
  return fewer(differs) || a.reasons.length - b.reasons.length || -fewer(({ status }) => status === "match");
}

/**
 * Where the measurements that earned the pass fit another reference too, only the unsigned model tells the two kinds
 * of drive apart. The drive must then meet both, so that no lie moves it to the laxer one.
 */
function rivalFaults(met: Reference, vouched: readonly Reference[], facts: Facts): Reason[] {
  // An index that nobody asked for may still be there.
  const rulesOut = (row: Comparison) => differs(row) && (row.status !== "missing" || facts.coverage.whole);
  return vouched.flatMap((rival) => {
    const unchecked = [...(met.ignore ?? []), ...(rival.ignore ?? [])];
    const fits = rival.sets.some((set) => !compare(set, facts.measurements, unchecked).some(rulesOut));
    if (rival === met || !fits) return [];
    const [closest] = trialsOf(rival, facts).sort(byCloseness);
    if (closest?.reasons.length === 0) return [];
    const message = `the drive meets reference "${met.name}", but nothing signed rules out the stricter "${rival.name}"`;
    return [...(closest?.reasons ?? []), { code: "stricter-reference", message }];
  });
}

function noReference(vouched: readonly Reference[], roots: readonly Root[], { identity }: Facts): Reason {
  const names = roots.map(({ subject, keyDigest }) => `"${subject}" (key ${keyDigest})`).join(" or ");
  const model = vouched.length > 0 && identity ? `the model "${identity.model}" under ` : "";
  return { code: "no-reference", message: printable(`no reference of the policy covers ${model}the root ${names}`) };
}
