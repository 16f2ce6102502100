import { fromHex, toHex } from "../../wire/bytes.ts";
import { InputError, MalformedError } from "../../wire/errors.ts";
import { printable } from "../../wire/text.ts";
import { ANY_TYPE, type Expected, type MeasurementSet, pinsFirmware } from "../policy/policy.ts";
import { type CborMap, hasTag, mapOf, oneOrMore, untagged } from "./cbor.ts";

const Comid = { identity: 1, triples: 4 } as const;
const TAG_ID = 0;
const REFERENCE_TRIPLES = 0;
const ENVIRONMENT_CLASS = 0;
const Class = { vendor: 1, model: 2, layer: 3, index: 4 } as const;
const Entry = { key: 0, values: 1 } as const;
const Value = { version: 0, svn: 1, digests: 2, flags: 3, raw: 4, name: 11 } as const;
const Tag = { uuid: 37, svn: 552, minSvn: 553, bytes: 560 } as const;
const LAST_INDEX = 0xfe;
const MAX_NAME_LENGTH = 100;

/** IANA's named-information hashes. SHA-2 comes first, since a set holds one digest of each size. */
const HASHES = [
  { id: 1, name: "sha-256", size: 32 },
  { id: 7, name: "sha-384", size: 48 },
  { id: 8, name: "sha-512", size: 64 },
  { id: 10, name: "sha3-256", size: 32 },
  { id: 11, name: "sha3-384", size: 48 },
  { id: 12, name: "sha3-512", size: 64 },
];

export interface ComidValues {
  /** Missing where the CoMID has no reference values. */
  set?: MeasurementSet;
  /** Vendor and model, where it names them. */
  product?: string | undefined;
  /** What it says that a policy cannot check. */
  unchecked: string[];
}

type Refuse = (why: string) => never;

/** One CoMID is one set. Every one of its reference values must map to an SPDM index, or none is taken. */
export function readComid(comid: CborMap): ComidValues {
  const name = nameOf(mapOf(comid.get(Comid.identity), "a CoMID's identity").get(TAG_ID)) ?? "unnamed";
  const refuse: Refuse = (why) => {
    throw unmappable(`CoMID "${name}"`, why);
  };
  const triples = mapOf(comid.get(Comid.triples), "a CoMID's triples");
  const unchecked = [...triples.keys()].some((key) => key !== REFERENCE_TRIPLES) ? ["other kinds of triple"] : [];
  const entries = oneOrMore(triples.get(REFERENCE_TRIPLES)).flatMap((triple) => entriesOf(triple, refuse));
  if (entries.length === 0) return { unchecked };

  const layers = new Set(entries.filter(({ entry }) => !entry.has(Entry.key)).map(({ of }) => of.get(Class.layer)));
  if (layers.size > 1) refuse("its values are named by DICE layer");
  const measurements = entries.map(({ of, entry }) => {
    const index = indexOf(of, entry, refuse);
    const values = mapOf(entry.get(Entry.values), `the value of index ${index}`);
    return expectedOf(index, values, unchecked, refuse);
  });
  measurements.sort((a, b) => a.index - b.index);
  const twice = measurements.find(({ index }, at) => index === measurements[at + 1]?.index);
  if (twice) refuse(`it gives index ${twice.index} twice, and does not say which values belong together`);
  const set = { name, measurements };
  if (!pinsFirmware(set)) refuse("it has no digest or raw value");

  const product = [Class.vendor, Class.model].flatMap((key) => nameOf(entries[0]?.of.get(key)) ?? []).join(" ");
  return { set, product: product || undefined, unchecked };
}

export function unmappable(what: string, why: string): InputError {
  return new InputError("corim-unmappable", `${what} cannot be mapped to SPDM measurements: ${why}`, {
    hint: "Ask the vendor for one product's manifest by SPDM index, or enroll a known-good drive.",
  });
}

export function nameOf(value: unknown): string | undefined {
  const id = untagged(value, Tag.uuid);
  const text = id instanceof Uint8Array ? toHex(id) : typeof id === "string" ? printable(id) : "";
  return text.slice(0, MAX_NAME_LENGTH).trim() || undefined;
}

function entriesOf(triple: unknown, refuse: Refuse): { of: CborMap; entry: CborMap }[] {
  if (!Array.isArray(triple) || triple.length !== 2) throw new MalformedError("a reference triple is not a pair");
  const environment = mapOf(triple[0], "an environment");
  // A policy would widen such values to every drive of the kind.
  if (environment.size > 1 || !environment.has(ENVIRONMENT_CLASS)) refuse("it is for one instance or group");
  const of = mapOf(environment.get(ENVIRONMENT_CLASS), "an environment's class");
  const entries = oneOrMore(triple[1]).map((entry) => ({ of, entry: mapOf(entry, "a measurement") }));
  return entries.length > 0 ? entries : refuse("a reference triple is empty");
}

function indexOf(of: CborMap, entry: CborMap, refuse: Refuse): number {
  if ([...entry.keys()].some((key) => key !== Entry.key && key !== Entry.values)) {
    refuse("a measurement names who must have authorized it");
  }
  const index = entry.has(Entry.key) ? entry.get(Entry.key) : of.get(Class.index);
  if (typeof index === "number" && Number.isInteger(index) && index >= 1 && index <= LAST_INDEX) return index;
  if (typeof index === "number") return refuse(`${index} is not an index from 1 to ${LAST_INDEX}`);
  return refuse(index === undefined ? "a measurement has no index" : "a measurement is named by a UUID, OID or text");
}

function expectedOf(index: number, values: CborMap, unchecked: string[], refuse: Refuse): Expected {
  const known = Object.entries(Value).filter(([, key]) => values.has(key));
  if (known.length < values.size) refuse(`index ${index} has a mask, or another condition that SPDM cannot show`);
  // An SPDM measurement has one value.
  const used = [Value.digests, Value.raw, Value.svn].find((key) => values.has(key));
  unchecked.push(...known.filter(([, key]) => key !== used && key !== Value.name).map(([name]) => `${name} values`));

  const value = values.get(used);
  if (used === Value.digests) return { index, type: ANY_TYPE, digest: digestsOf(index, value, refuse) };
  if (used === Value.raw) {
    const raw = untagged(value, Tag.bytes);
    return raw instanceof Uint8Array ? { index, type: ANY_TYPE, raw: toHex(raw) } : refuse(`index ${index} is masked`);
  }
  const version = hasTag(value, Tag.minSvn) ? value.value : untagged(value, Tag.svn);
  if (!((Number.isSafeInteger(version) || typeof version === "bigint") && version >= 0)) {
    refuse(`index ${index} has no digest, raw value or security version`);
  }
  const key = hasTag(value, Tag.minSvn) ? "minSecurityVersion" : "securityVersion";
  return { index, type: "security-version", [key]: String(version) };
}

function digestsOf(index: number, value: unknown, refuse: Refuse): string | string[] {
  const listed = oneOrMore(value);
  const pairs = (Array.isArray(listed[0]) ? listed : [listed]).map(oneOrMore);
  const bySize = new Map<number, string>();
  for (const { id, name, size } of HASHES) {
    const [pair, ...others] = pairs.filter(([algorithm]) => algorithm === id || algorithm === name);
    if (!pair) continue;
    if (others.length > 0) refuse(`index ${index} has several ${name} digests`);
    const bytes = typeof pair[1] === "string" ? fromHex(pair[1]) : pair[1];
    if (!(bytes instanceof Uint8Array) || bytes.length !== size) {
      throw new MalformedError(`the ${name} digest of index ${index} does not have ${size} bytes`);
    }
    if (!bySize.has(size)) bySize.set(size, toHex(bytes));
  }
  const [first, ...rest] = bySize.values();
  if (first === undefined) return refuse(`index ${index} has no SHA-2 or SHA-3 digest`);
  return rest.length > 0 ? [first, ...rest] : first;
}
