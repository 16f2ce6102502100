import { type Document, isScalar, visit } from "yaml";
import * as z from "zod/mini";
import { YamlFile } from "../wire/yaml-file.ts";
import type { Quirk } from "./quirks.ts";

const MAX_ROWS = 1000;
const MAX_GAP_MS = 1000;

const words = z.string().check(z.minLength(1));

/** `lspci` prints a vendor id in hex without the 0x, and nvme-cli's JSON in decimal, so a bare 8086 could be either. */
const NEEDS_HEX = { error: "must be 0x and up to four digits; write hexadecimal as 0x144d" };
const vendorId = z.pipe(z.string(NEEDS_HEX).check(z.regex(/^0x[0-9a-f]{1,4}$/i, NEEDS_HEX)), z.transform(Number));

const match = z
  .strictObject({
    vendorId: z.optional(vendorId),
    model: z.optional(words),
    firmware: z.optional(words),
  })
  .check(z.refine((given) => Object.keys(given).length > 0, "needs vendorId, model or firmware"));

const row = z
  .strictObject({
    name: words,
    match,
    minGapMs: z.optional(z.number().check(z.minimum(0), z.maximum(MAX_GAP_MS))),
    slotZeroOnly: z.optional(z.boolean()),
  })
  .check(z.refine((given) => "minGapMs" in given || "slotZeroOnly" in given, "needs minGapMs or slotZeroOnly"));

const schema = z.strictObject({ version: z.literal(1), quirks: z.array(row).check(z.maxLength(MAX_ROWS)) });

export function readQuirksFile(path: string): Quirk[] {
  const file = new YamlFile(path, "bad-quirks", keepMatchesAsWritten);
  return file.accept(file.parse(schema)).quirks;
}

/** YAML would make numbers of 0x144d and 8086 alike, and 1.1 of the revision 1.10. */
function keepMatchesAsWritten(document: Document): void {
  visit(document, {
    Pair(_, { key, value }) {
      const matches = isScalar(key) && Object.hasOwn(match.shape, String(key.value));
      if (matches && isScalar(value) && typeof value.value === "number") value.value = value.source;
    },
  });
}
