import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";

const PACKAGE_FOLDER = /^.*node_modules\/(?:@[^/]+\/)?[^/]+/;
const LICENCE_FILE = /^(licen[cs]e|copying)/i;
const NOTICE_FILE = /^(copyright)?notice/i;

/** The licence of each package that one of these files belongs to. Throws where a package has none. */
export function licencesOf(files) {
  const folders = new Set(files.flatMap((file) => PACKAGE_FOLDER.exec(file) ?? []));
  const entries = [...new Set([...folders].map(entryOf))].sort();
  return ["nvme-sideband includes these packages, each under its own licence.\n", ...entries].join(
    `\n${"=".repeat(80)}\n`,
  );
}

function entryOf(folder) {
  const { name, version, license } = JSON.parse(readFileSync(join(folder, "package.json"), "utf8"));
  const textsOf = (pattern) =>
    readdirSync(folder)
      .filter((file) => pattern.test(file))
      .sort()
      .map((file) => readFileSync(join(folder, file), "utf8").trim())
      .filter(Boolean);
  const licences = textsOf(LICENCE_FILE);
  if (licences.length === 0) throw new Error(`${name} ${version} is bundled, and ${folder} holds no licence`);
  const heading = `${name} ${version}${typeof license === "string" ? ` (${license})` : ""}`;
  return `${[heading, ...licences, ...textsOf(NOTICE_FILE)].join("\n\n")}\n`;
}
