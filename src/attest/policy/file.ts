import { type Document, isPair, parseDocument, visit } from "yaml";
import * as z from "zod/mini";
import { toDotPath } from "zod/v4/core";
import { InputError, messageOf } from "../../wire/errors.ts";
import { printableLines } from "../../wire/text.ts";
import { YamlFile } from "../../wire/yaml-file.ts";
import { excessIn } from "../../wire/yaml-limits.ts";
import type { Policy } from "./policy.ts";
import { policySchema } from "./schema.ts";

export const MAX_POLICY_BYTES = 1024 * 1024;
const NUMERIC_KEYS = ["version", "index", "ignore"];

/** One InputError lists every fault, each with its line. */
export function readPolicyFile(path: string): Policy {
  const file = new YamlFile(path, "bad-policy", typeByKey);
  return file.accept(file.parse(policySchema));
}

/** The key, not the quotes, says what is a number: YAML would make 0 of a digest of zeros, and 1.1 of revision 1.10. */
export function typeByKey(document: Document): void {
  visit(document, {
    Scalar(_, scalar, ancestors) {
      const key = String(ancestors.findLast(isPair)?.key);
      if (!NUMERIC_KEYS.includes(key)) {
        if (typeof scalar.value === "number") scalar.value = scalar.source;
      } else if (typeof scalar.value === "string" && /^\d{1,3}$/.test(scalar.value)) {
        scalar.value = Number(scalar.value);
      }
    },
  });
}

/** As `readPolicyFile`, from what the file would hold. Faults are named by their keys. */
export function parsePolicy(text: string): Policy {
  const refusal = (why: string) => new InputError("bad-policy", printableLines(`the policy is not valid: ${why}`));
  if (Buffer.byteLength(text) > MAX_POLICY_BYTES) throw refusal(`it is over the limit of ${MAX_POLICY_BYTES} bytes`);
  const excess = excessIn(text);
  if (excess) throw refusal(excess.text);
  // The library's pretty errors each copy their line, which is slow for many on a long one.
  const document = parseDocument(text, { prettyErrors: false, logLevel: "error" });
  const [fault] = [...document.errors, ...document.warnings];
  if (fault) throw refusal(`line ${text.slice(0, fault.pos[0]).split("\n").length}: ${fault.message}`);
  typeByKey(document);
  let value: unknown;
  try {
    value = document.toJS();
  } catch (error) {
    throw refusal(messageOf(error));
  }
  const result = z.safeParse(policySchema, value);
  if (result.success) return result.data;
  throw refusal(result.error.issues.map(({ path, message }) => `${toDotPath(path)}: ${message}`).join("\n"));
}
