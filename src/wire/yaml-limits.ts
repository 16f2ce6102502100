// The YAML library's time grows with the square of a map's keys and of the aliases, and it keeps every error.
import { type CST, Lexer, Parser } from "yaml";
import type { Fault } from "./yaml-spaces.ts";

const MAX_LEXEMES = 500_000;
const MAX_NODES = 100_000;
const MAX_DEPTH = 64;
const MAX_KEYS = 256;
const MAX_ALIASES = 1024;
const MAX_STRAY_TOKENS = 1000;

/** The first limit that the text passes, found before the library builds a document of it. */
export function excessIn(text: string): Fault | undefined {
  const counts = { nodes: 0, aliases: 0, strays: 0 };

  function excessOf(token: CST.Token | null | undefined): Fault | undefined {
    const fault = (what: string): Fault => over(token?.offset ?? 0, what);
    if (++counts.nodes > MAX_NODES) return fault(`${MAX_NODES} keys and values`);
    if (token?.type === "alias" && ++counts.aliases > MAX_ALIASES) return fault(`${MAX_ALIASES} aliases`);
    if (token?.type === "error" && ++counts.strays > MAX_STRAY_TOKENS) return fault(`${MAX_STRAY_TOKENS} stray signs`);
    if (token?.type === "document") return excessOf(token.value);
    if (!token || !("items" in token)) return undefined;

    const isMap = token.type === "block-map" || (token.type === "flow-collection" && token.start.source === "{");
    if (isMap && token.items.length > MAX_KEYS) return fault(`${MAX_KEYS} keys in one map`);
    for (const { start, key, value } of token.items) {
      // A run of commas makes one item, and an error for each.
      counts.nodes += Math.max(0, start.filter(({ type }) => type === "comma").length - 1);
      const found = (key && excessOf(key)) ?? excessOf(value);
      if (found) return found;
    }
    return undefined;
  }

  const excessOfAny = (tokens: Iterable<CST.Token>) =>
    Array.from(tokens, (token) => excessOf(token)).find((found) => found !== undefined);

  // Fed by hand, because the parser would hold all of a deep or long document before it gave any of it.
  const parser = new Parser();
  let lexemes = 0;
  for (const lexeme of new Lexer().lex(text)) {
    const found = excessOfAny(parser.next(lexeme));
    if (found) return found;
    if (parser.stack.length > MAX_DEPTH + 1) return over(parser.offset, `${MAX_DEPTH} levels of nesting`);
    if (++lexemes > MAX_LEXEMES) return over(parser.offset, `${MAX_LEXEMES} words, signs and spaces`);
  }
  return excessOfAny(parser.end());
}

function over(offset: number, limit: string): Fault {
  return { offset, text: `it has over ${limit}` };
}
