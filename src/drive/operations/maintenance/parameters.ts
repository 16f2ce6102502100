import { MalformedError } from "../../../wire/errors.ts";
import { type Naming, type Parameter, toggle, word } from "../../parameters.ts";

export const wait = toggle({ help: "show progress until it ends", short: "w" });

/** One of a few codes, typed as its name or its number. */
export function namedCode<Code extends number>(naming: Naming, codes: Readonly<Record<string, Code>>): Parameter<Code> {
  const entries = Object.entries(codes);
  const list = entries.map(([name, code]) => `${code} or ${name}`).join(", ");
  return word({ ...naming, help: `${naming.help}: ${list}` }, "CODE", (text) => {
    const number = /^([1-9]?\d|0x[0-9a-f]{1,2})$/i.test(text) ? Number(text) : undefined;
    const found = entries.find(([name, code]) => name === text || code === number);
    if (!found) throw new MalformedError(`must be one of ${list}`);
    return found[1];
  });
}
