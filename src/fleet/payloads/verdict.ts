import * as z from "zod/mini";
import type { Verdict } from "../../attest/verdict.ts";
import { VERDICT_NAMES } from "../../attest/verdict.ts";
import { about, open } from "./parts.ts";

/** A key that is added to a verdict's type fails the type check until it is described here. */
type Describes<T> = Record<keyof NonNullable<T>, z.ZodMiniType>;
type Chain = NonNullable<Verdict["chain"]>;
type Appraisal = NonNullable<Verdict["policy"]>;

const text = z.string();
const hex = about("Hex.", text);
const digest = about("SHA-256, in hex.", text);
const reasons = z.array(open({ code: about("Stable, for scripts.", text), message: text }));

const measurement = open({
  index: z.number(),
  value: hex,
  type: z.optional(about("DMTF's type byte: bit 7 is set for a raw value and clear for a digest.", z.number())),
  measures: z.optional(about("The type by name, such as `rom`, `firmware` or `security-version`.", text)),
  decoded: z.optional(about("A raw value in words.", text)),
} satisfies Describes<Verdict["measurements"][number]>);

const tcbInfo = open({
  certificate: about("The subject of the certificate that holds it.", text),
  vendor: z.optional(text),
  model: z.optional(text),
  version: z.optional(text),
  svn: z.optional(about("The security version, in decimal.", text)),
  layer: z.optional(z.number()),
  index: z.optional(z.number()),
  fwids: z.array(open({ hash: text, digest: hex })),
  flags: z.array(text),
  vendorInfo: z.optional(hex),
  type: z.optional(hex),
} satisfies Describes<Chain["tcbInfo"][number]>);

const chain = open({
  slot: z.number(),
  certificates: about("Leaf first, without the anchor.", z.array(open({ subject: text, keyDigest: digest }))),
  anchor: z.nullable(open({ subject: text, keyDigest: digest, fingerprint: digest })),
  leafKeyDigest: digest,
  deviceKeyDigest: about("Of the key that stays when firmware changes.", text),
  serials: about("The serial numbers that the chain certifies. Empty unless its path is valid.", z.array(text)),
  otherName: z.nullable(open({ manufacturer: text, product: text, serial: text })),
  tcbInfo: about("DICE claims, leaf first. Empty unless the path is valid.", z.array(tcbInfo)),
} satisfies Describes<Chain>);

const comparison = open({
  index: z.number(),
  status: z.enum(["match", "differs", "missing", "unlisted", "ignored"]),
  measures: text,
  expected: about("Null where the set does not list the index.", z.nullable(text)),
  actual: about("Null where the drive did not sign it.", z.nullable(text)),
} satisfies Describes<Appraisal["measurements"][number]>);

const appraisal = open({
  reference: text,
  set: text,
  measurements: z.array(comparison),
} satisfies Describes<Appraisal>);

/** Everything that `attest` and `verify` print. */
export const verdictShape = {
  verdict: z.enum(VERDICT_NAMES),
  reasons: about("Why it is not a pass. Empty on a pass.", reasons),
  warnings: about("Worth knowing, but no bar to a pass.", reasons),
  spdmVersion: z.nullable(text),
  fresh: about("Whether the measurements were signed over a nonce that the judge chose or had a part in.", z.boolean()),
  measurements: about("Only those that a verified signature covers.", z.array(measurement)),
  algorithms: z.optional(about("Left out unless the signatures verified.", open({ signature: text, hash: text }))),
  chain: z.optional(about("The chain whose leaf signed. It says who the drive is only on a pass.", chain)),
  complete: z.optional(about("Whether the drive signed that it has no other measurements.", z.boolean())),
  policy: z.optional(about("The policy's set that matched, or else the closest.", appraisal)),
} satisfies Describes<Verdict>;
