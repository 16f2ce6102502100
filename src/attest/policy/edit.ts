import {
  closeSync,
  fchmodSync,
  fsyncSync,
  openSync,
  realpathSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { isSeq, parseDocument, stringify } from "yaml";
import { errnoOf, InputError, SidebandError } from "../../wire/errors.ts";
import { fileError, readTextFile } from "../../wire/files.ts";
import { MAX_POLICY_BYTES, parsePolicy, readPolicyFile, typeByKey } from "./file.ts";
import type { MeasurementSet, Policy, Reference } from "./policy.ts";

/** A digest stays on one line. */
const LAYOUT = { lineWidth: 0 };

export interface Addition {
  text: string;
  policy: Policy;
  /** Where the sets are now. */
  reference: string;
  /** The names of those that were new. */
  added: string[];
}

/** Quoted so that digits, and revisions like 1.10, stay text for YAML 1.1 readers too. */
export function policyText(policy: Policy): string {
  return stringify(policy, { ...LAYOUT, compat: "yaml-1.1", aliasDuplicateObjects: false });
}

/** Adds the sets to the reference for that kind of drive, or else adds the reference. Nothing else changes. */
export function addToPolicy(text: string, incoming: Reference): Addition {
  const policy = parsePolicy(text);
  const target = sameKind(policy.references, incoming);
  const unignored = incoming.ignore?.filter((index) => target && !target.ignore?.includes(index)) ?? [];
  if (unignored.length > 0) {
    throw new InputError("bad-argument", `reference "${target?.name}" does not ignore ${unignored.join(", ")}`, {
      hint: "That would loosen its other sets too, so edit its ignore list by hand.",
    });
  }

  const reference = target ?? { ...incoming, name: freeName(incoming.name, policy.references), sets: [] };
  const added: MeasurementSet[] = [];
  for (const { name, measurements } of incoming.sets) {
    if (reference.sets.some((set) => same(set.measurements, measurements))) continue;
    const set = { name: freeName(name, reference.sets), measurements };
    reference.sets.push(set);
    added.push(set);
  }
  const result = { policy, reference: reference.name, added: added.map(({ name }) => name) };
  if (added.length === 0) return { ...result, text };

  if (!target) policy.references.push(reference);
  const edited = target
    ? appended(text, ["references", policy.references.indexOf(target), "sets"], added)
    : appended(text, ["references"], [reference]);
  // A list that is shared through a YAML alias would carry the sets into other references.
  if (same(parsePolicy(edited), policy)) return { ...result, text: edited };
  throw new InputError("bad-policy", `the sets of reference "${reference.name}" are shared through a YAML alias`, {
    hint: "Leave out --add, and copy the printed set in by hand.",
  });
}

/** Replaces the file in one step, and only if `check` accepts the result. */
export function addToPolicyFile(path: string, incoming: Reference, check?: (policy: Policy) => void): Addition {
  // Names any fault by its line.
  readPolicyFile(path);
  const real = realpathSync(path);
  // The new text's file is the lock too, so that two additions cannot undo each other.
  const next = `${real}.new`;
  const descriptor = create(next);
  try {
    const addition = addToPolicy(readTextFile(real, MAX_POLICY_BYTES), incoming);
    check?.(addition.policy);
    if (addition.added.length === 0) {
      rmSync(next);
      return addition;
    }
    fchmodSync(descriptor, statSync(real).mode);
    writeFileSync(descriptor, addition.text);
    fsyncSync(descriptor);
    renameSync(next, real);
    return addition;
  } catch (error) {
    rmSync(next, { force: true });
    throw error instanceof SidebandError ? error : fileError("write", path, error);
  } finally {
    closeSync(descriptor);
  }
}

function create(path: string): number {
  try {
    return openSync(path, "wx", 0o600);
  } catch (cause) {
    if (errnoOf(cause) !== "EEXIST") throw fileError("write", path, cause);
    throw new InputError("cannot-write", `${path} exists, so another command may be changing the policy`, {
      hint: "If none is running, remove that file.",
    });
  }
}

function sameKind(references: readonly Reference[], { name, roots, models }: Reference): Reference | undefined {
  const covering = references.filter(
    (other) =>
      roots.every((root) => other.roots.includes(root)) &&
      (models ? models.every((model) => other.models?.includes(model)) : other.name === name),
  );
  return covering.find((other) => other.name === name) ?? covering[0];
}

function appended(text: string, path: readonly (string | number)[], items: readonly object[]): string {
  const document = parseDocument(text);
  typeByKey(document);
  const list = document.getIn(path, true);
  if (!isSeq(list)) return text;
  for (const item of items) list.add(document.createNode(item, { aliasDuplicateObjects: false }));
  return isJson(text) ? `${JSON.stringify(document.toJS(), null, 2)}\n` : document.toString(LAYOUT);
}

function isJson(text: string): boolean {
  try {
    JSON.parse(text);
    return true;
  } catch {
    return false;
  }
}

function freeName(wanted: string, taken: readonly { name: string }[]): string {
  let name = wanted;
  for (let count = 2; taken.some((other) => other.name === name); count++) name = `${wanted} (${count})`;
  return name;
}

/** Whatever the order of their keys. */
function same(a: unknown, b: unknown): boolean {
  const spell = (value: unknown) => stringify(value, { sortMapEntries: true, aliasDuplicateObjects: false });
  return spell(a) === spell(b);
}
