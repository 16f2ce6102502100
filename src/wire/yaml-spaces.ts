import { CST, Lexer } from "yaml";

export interface Fault {
  offset: number;
  text: string;
}

const ODD_SPACE = /(?! )\p{Zs}/gu;
/** The lexer's own markers, which are not in the text. */
const MARKERS: readonly string[] = [CST.DOCUMENT, CST.FLOW_END, CST.SCALAR];

/**
 * Text pasted from a web page has no-break spaces, which YAML takes for letters. Each run that stands where a space
 * would be layout is a fault, and is mended so that the file's other faults show. Those in values and comments stay.
 */
export function mendSpaces(original: string): { text: string; faults: Fault[] } {
  const plain = original.replace(ODD_SPACE, " ");
  if (plain === original) return { text: original, faults: [] };
  const faults: Fault[] = [];
  let text = "";
  for (const token of new Lexer().lex(plain)) {
    if (MARKERS.includes(token)) continue;
    const written = original.slice(text.length, text.length + token.length);
    const [odd] = token.trim() === "" ? (written.match(ODD_SPACE) ?? []) : [];
    if (odd) faults.push({ offset: text.length, text: `${nameOf(odd)} is not a space to YAML; type a plain one` });
    text += odd ? token : written;
  }
  return { text: faults.length > 0 ? text : original, faults };
}

function nameOf(space: string): string {
  const code = space.charCodeAt(0).toString(16).toUpperCase().padStart(4, "0");
  return `${"\u00a0\u2007\u202f".includes(space) ? "a no-break space" : "a typographic space"} (U+${code})`;
}
