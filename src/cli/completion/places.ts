import { flagOf } from "../../drive/parameters.ts";
import { flatten, type Outline } from "../outline.ts";

export interface Offer {
  word: string;
  help: string;
}

/**
 * What may be typed after some command words. Each script walks the line to find its place, skipping flags and their
 * values, so no key press starts Node.js.
 */
export interface Place {
  /** `sideband send smart-log` */
  name: string;
  /** They lead to further places. Without any, a file is offered if `takesArguments`. */
  words: Offer[];
  takesArguments: boolean;
  flags: Offer[];
  /** The flags that take a value, under all their spellings. */
  values: { spellings: string[]; choices: readonly string[]; isFile: boolean }[];
}

const HELP: Offer = { word: "--help", help: "show the flags and an example" };
const VERSION: Offer = { word: "--version", help: "show the version" };

export function placesOf(root: Outline): Place[] {
  return flatten(root).flatMap((outline) => {
    const place = placeOf(outline);
    const [first, ...rest] = outline.positionals;
    if (!first?.choices) return [place];
    const after = first.choices.map((word) => ({
      ...place,
      name: `${place.name} ${word}`,
      takesArguments: rest.length > 0,
    }));
    return [{ ...place, words: first.choices.map((word) => ({ word, help: "" })) }, ...after];
  });
}

function placeOf({ path, children, positionals, options }: Outline): Place {
  const parameters = Object.entries(options);
  return {
    name: ["sideband", ...path].join(" "),
    words: children.map((child) => ({ word: child.path.at(-1) ?? "", help: child.summary })),
    takesArguments: positionals.length > 0,
    flags: [...parameters.map(([key, { help }]) => ({ word: flagOf(key), help })), HELP, ...(path[0] ? [] : [VERSION])],
    values: parameters
      .filter(([, { placeholder }]) => placeholder)
      .map(([key, { short, aliases = [], choices = [], placeholder = "" }]) => ({
        spellings: [flagOf(key), ...aliases.map((alias) => `--${alias}`), ...(short ? [`-${short}`] : [])],
        choices,
        isFile: /FILE|PATH|DIR|FOLDER|PEM/.test(placeholder),
      })),
  };
}

/** Stands for "any file" among a flag's values. */
export const FILE = "<file>";

/** One text for each spelling of each flag that takes a value: `-o=json yaml`, `--pcap=<file>`, `--timeout=`. */
export function valueRules({ values }: Place): string[] {
  return values.flatMap(({ spellings, choices, isFile }) =>
    spellings.map((spelling) => `${spelling}=${isFile ? FILE : choices.join(" ")}`),
  );
}

/** For bash, zsh and fish alike: they differ on a backslash inside quotes, and agree on one outside. */
export function quoted(text: string): string {
  return `'${text.replace(/['\\]/g, "'\\$&'")}'`;
}

export function list(texts: readonly string[]): string {
  return texts.map(quoted).join(" ");
}
