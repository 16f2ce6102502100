import * as z from "zod/mini";
import { readYamlFile } from "../wire/yaml-file.ts";
import type { Quirk } from "./quirks.ts";

const MAX_ROWS = 1000;
const MAX_GAP_MS = 1000;

const words = z.string().check(z.minLength(1));

/** Vendor ids are usually printed in hex without the 0x, and YAML then takes most of them for text. */
const hexAdvice = ({ input }: { input?: unknown }) =>
  typeof input === "string" ? "must be a number; write hexadecimal as 0x144d" : undefined;

const match = z
  .strictObject({
    vendorId: z.optional(z.int({ error: hexAdvice }).check(z.minimum(0), z.maximum(0xffff))),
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

const file = z.strictObject({ version: z.literal(1), quirks: z.array(row).check(z.maxLength(MAX_ROWS)) });

export function readQuirksFile(path: string): Quirk[] {
  return readYamlFile(path, file, "bad-quirks").quirks;
}
