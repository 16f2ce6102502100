import type { KeyObject } from "node:crypto";
import { MalformedError, RefusedError } from "../../wire/errors.ts";
import { parseTime } from "../../wire/time.ts";
import type { MeasurementSet } from "../policy/policy.ts";
import { type CborMap, decodeCbor, hasTag, mapOf, oneOrMore, untagged, unwrapped } from "./cbor.ts";
import { nameOf, readComid, unmappable } from "./comid.ts";
import { decodeSign1, Header } from "./cose.ts";

export const MAX_CORIM_BYTES = 1024 * 1024;
const MAX_COMIDS = 256;

const Tag = { textTime: 0, epochTime: 1, sign1: 18, corim: 500, unsigned: 501, signed: 502, comid: 506 } as const;
const Corim = { id: 0, tags: 1, validity: 4 } as const;
const META_VALIDITY = 1;
const VALIDITY_KEYS = { notBefore: 0, notAfter: 1 };
const CLAIM_KEYS = { notBefore: 5, notAfter: 4 };

export interface CorimOptions {
  /** The vendor's key, or the user's word that the file needs no check. */
  key: KeyObject | "unverified";
  at: Date;
}

export interface ReferenceValues {
  /** Vendor and model, or else the manifest's id. */
  name: string;
  /** One for each CoMID. Never empty. */
  sets: MeasurementSet[];
  /** What the manifest says that a policy cannot check. */
  unchecked: string[];
}

/** Reads a signed or unsigned CoRIM, or a lone CoMID. */
export function readCorim(bytes: Uint8Array, options: CorimOptions): ReferenceValues {
  if (bytes.length > MAX_CORIM_BYTES) throw new MalformedError(`it is over the limit of ${MAX_CORIM_BYTES} bytes`);
  const corim = contentOf(untagged(decodeCbor(bytes), Tag.corim), options);
  const name = nameOf(corim.get(Corim.id)) ?? "unnamed";
  const title = `manifest "${name}"`;
  requireValid(title, corim.get(Corim.validity), VALIDITY_KEYS, options.at);

  const tags = oneOrMore(corim.get(Corim.tags)).map(unwrapped);
  const comids = tags.flatMap((tag) => (hasTag(tag, Tag.comid) ? oneOrMore(unwrapped(tag.value)) : []));
  if (comids.length > MAX_COMIDS) throw new MalformedError(`it has more than ${MAX_COMIDS} CoMIDs`);
  const values = comids.map((comid) => readComid(mapOf(comid, "a CoMID")));
  const sets = values.flatMap(({ set }) => set ?? []);
  if (sets.length === 0) throw unmappable(title, "it has no CoMID with reference values");

  // One reference is one kind of drive.
  const products = [...new Set(values.filter(({ set }) => set).map(({ product }) => product ?? name))];
  if (products.length > 1) throw unmappable(title, `it is for several products: ${products.join(", ")}`);
  const unchecked = new Set(values.flatMap((each) => each.unchecked));
  if (tags.some((tag) => !hasTag(tag, Tag.comid))) unchecked.add("tags other than CoMID");
  return { name: products[0] ?? name, sets, unchecked: [...unchecked] };
}

function contentOf(value: unknown, { key, at }: CorimOptions): CborMap {
  if (hasTag(value, Tag.unsigned) || hasTag(value, Tag.comid)) {
    if (key !== "unverified") throw new RefusedError("corim-unsigned", "the manifest is not signed");
    return value.tag === Tag.comid ? new Map([[Corim.tags, value]]) : mapOf(value.value, "the CoRIM");
  }
  const signed = decodeSign1(untagged(untagged(value, Tag.signed), Tag.sign1));
  if (key !== "unverified" && !signed.isSignedBy(key)) {
    throw new RefusedError("corim-signature", "the manifest's signature does not verify with this key");
  }
  const meta = signed.header.get(Header.meta);
  const validity = meta === undefined ? undefined : mapOf(unwrapped(meta), "the signer's details").get(META_VALIDITY);
  requireValid("the manifest's signature", validity, VALIDITY_KEYS, at);
  requireValid("the manifest's signature", signed.header.get(Header.claims), CLAIM_KEYS, at);
  return mapOf(untagged(untagged(decodeCbor(signed.payload), Tag.corim), Tag.unsigned), "the signed CoRIM");
}

function requireValid(what: string, period: unknown, keys: typeof VALIDITY_KEYS, at: Date): void {
  if (period === undefined) return;
  const map = mapOf(period, `the validity of ${what}`);
  const [from, until] = [keys.notBefore, keys.notAfter].map((key) => (map.has(key) ? timeOf(map.get(key)) : undefined));
  if (until && at > until) throw new RefusedError("corim-expired", `${what} expired at ${until.toISOString()}`);
  if (from && at < from) {
    throw new RefusedError("corim-not-yet-valid", `${what} is not valid until ${from.toISOString()}`, {
      hint: "Check whether this host's clock is behind.",
    });
  }
}

function timeOf(value: unknown): Date {
  if (hasTag(value, Tag.textTime) && typeof value.value === "string") return parseTime(value.value);
  const seconds = untagged(value, Tag.epochTime);
  const time = new Date(typeof seconds === "number" ? seconds * 1000 : Number.NaN);
  if (Number.isNaN(time.getTime())) throw new MalformedError("a validity period holds something that is not a time");
  return time;
}
