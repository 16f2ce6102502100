import * as z from "zod/mini";
import { HASH_ALGORITHMS, SIGNATURE_ALGORITHMS } from "../../spdm/algorithms.ts";
import { VERSIONS, versionName } from "../../spdm/messages/header.ts";
import { fromHex, toHex } from "../../wire/bytes.ts";
import { messageOf } from "../../wire/errors.ts";
import { isTypeName } from "../measurement-types.ts";
import { ANY_TYPE, type Policy, pinsFirmware, SIM_ROOT } from "./policy.ts";

const MAX_ITEMS = 1024;
const MAX_NAME_LENGTH = 256;
const MAX_VALUE_SIZE = 0xffff;
const KEY_DIGEST_SIZE = 32;
const DIGEST_SIZES = [...new Set(HASH_ALGORITHMS.map(({ size }) => size))];
const VALUE_KEYS = ["digest", "raw", "securityVersion", "minSecurityVersion"] as const;

/** A value that `read` checks and puts in its one spelling. What `read` throws is the fault. */
function spelled<T>(read: (value: unknown) => T) {
  return z.pipe(
    z.unknown(),
    z.transform((input, { issues }) => {
      try {
        return read(input);
      } catch (error) {
        issues.push({ code: "custom", input, message: input === undefined ? "is required" : messageOf(error) });
        return z.NEVER;
      }
    }),
  );
}

function refuse(why: string): never {
  throw new Error(why);
}

function hexOf(value: unknown, sizes?: readonly number[]): string {
  const bytes = fromHex(typeof value === "string" ? value : refuse("must be hexadecimal text"));
  if (sizes && !sizes.includes(bytes.length)) refuse(`must have ${sizes.join(" or ")} bytes, not ${bytes.length}`);
  return bytes.length <= MAX_VALUE_SIZE ? toHex(bytes) : refuse(`is over the limit of ${MAX_VALUE_SIZE} bytes`);
}

const digest = spelled((value) => {
  if (!Array.isArray(value)) return hexOf(value, DIGEST_SIZES);
  const digests = value.map((each) => hexOf(each, DIGEST_SIZES));
  if (digests.length > 0 && new Set(digests.map(({ length }) => length)).size === digests.length) return digests;
  return refuse("a list holds one digest for each size of hash; give another release a set of its own");
});

const securityVersion = spelled((value) => {
  const text = typeof value === "string" ? value : "";
  if (/^\d{1,20}$/.test(text) && BigInt(text) < 2n ** 64n) return BigInt(text).toString();
  return refuse("must be a decimal whole number of up to 64 bits");
});

/** In any case. */
function oneOf(names: readonly string[]) {
  return spelled((value) => {
    const found = names.find((name) => typeof value === "string" && value.toLowerCase() === name.toLowerCase());
    return found ?? refuse(`must be ${names.join(" or ")}`);
  });
}

const list = <T extends z.core.$ZodType>(item: T, least = 1) =>
  z.array(item).check(z.minLength(least), z.maxLength(MAX_ITEMS));
const namesOf = (algorithms: readonly { name: string }[]) => list(oneOf(algorithms.map(({ name }) => name)));
const name = z.string().check(z.trim(), z.minLength(1), z.maxLength(MAX_NAME_LENGTH));
/** Identify is ASCII, so a model pasted with a no-break space would silently match no drive. */
const model = name.check(z.overwrite((text) => text.replace(/\p{Zs}/gu, " ")));
const index = z.int().check(z.gte(0), z.lte(0xff));

function unique<K extends string>(key: K) {
  return z.check<Record<K, unknown>[]>(({ value, issues }) => {
    for (const [at, item] of value.entries()) {
      if (value.findIndex((other) => other[key] === item[key]) === at) continue;
      issues.push({ code: "custom", input: item, path: [at, key], message: `${item[key]} is listed twice` });
    }
  });
}

const expected = z
  .strictObject({
    index,
    type: z.string().check(
      z.toLowerCase(),
      z.refine(
        (type) => type === ANY_TYPE || isTypeName(type),
        `must be a measurement type such as rom or firmware, or ${ANY_TYPE}`,
      ),
    ),
    digest: z.optional(digest),
    raw: z.optional(spelled(hexOf)),
    securityVersion: z.optional(securityVersion),
    minSecurityVersion: z.optional(securityVersion),
  })
  .check(
    z.refine(
      (entry) => VALUE_KEYS.filter((key) => entry[key] !== undefined).length === 1,
      `needs exactly one of ${VALUE_KEYS.join(", ")}`,
    ),
  );

const denial = z.strictObject({
  index: z.optional(index),
  value: spelled((value) => hexOf(value) || refuse("must not be empty")),
  reason: z.optional(name),
});

const reference = z
  .strictObject({
    name,
    models: z.optional(list(model)),
    roots: list(spelled((value) => (value === SIM_ROOT ? SIM_ROOT : hexOf(value, [KEY_DIGEST_SIZE])))),
    bindSerial: z.optional(z.boolean()),
    minSpdmVersion: z.optional(oneOf(VERSIONS.map(versionName))),
    signatures: z.optional(namesOf(SIGNATURE_ALGORITHMS)),
    hashes: z.optional(namesOf(HASH_ALGORITHMS)),
    allowPartial: z.optional(z.boolean()),
    ignore: z.optional(list(index, 0)),
    minSecurityVersions: z.optional(list(z.strictObject({ index, value: securityVersion }), 0).check(unique("index"))),
    denied: z.optional(list(denial, 0)),
    sets: list(z.strictObject({ name, measurements: list(expected).check(unique("index")) })).check(unique("name")),
  })
  .check(({ value: { sets, ignore }, issues }) => {
    for (const [at, set] of sets.entries()) {
      if (pinsFirmware(set, ignore)) continue;
      const message = "has no digest or raw value that is not ignored, so any firmware would match it";
      issues.push({ code: "custom", input: set, path: ["sets", at], message });
    }
  });

export const policySchema: z.ZodMiniType<Policy> = z.strictObject({
  version: z.literal(1),
  references: list(reference).check(unique("name")),
  denied: z.optional(list(denial, 0)),
});
