import { execFileSync } from "node:child_process";
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";

const IMPORT = /(?<=from ")[^"]+(?=")/g;

/** Writes the declarations of src/index.ts and of the files that it names. They may name no others. */
export function buildDeclarations(folder) {
  const named = readFileSync("src/index.ts", "utf8").match(IMPORT);
  const sources = new Set(["index.ts", ...named].map((file) => join(file)));
  const scratch = mkdtempSync(join(tmpdir(), "sideband-types-"));
  try {
    const flags = "--ignoreConfig --declaration --emitDeclarationOnly --noCheck --noResolve";
    const args = [...flags.split(" "), "--rootDir", "src", "--outDir", scratch];
    const files = [...sources].map((file) => join("src", file));
    execFileSync(process.execPath, ["node_modules/typescript/bin/tsc", ...args, ...files], { stdio: ["ignore", 2, 2] });

    for (const source of sources) {
      const file = source.replace(/\.ts$/, ".d.ts");
      const text = readFileSync(join(scratch, file), "utf8").replace(IMPORT, (name) => {
        if (!sources.has(join(dirname(source), name))) throw new Error(`src/${source} makes a type of ${name} public`);
        return name.replace(/\.ts$/, ".js");
      });
      // Imports are not followed, so a type that must be inferred from one is lost.
      if (/: (Promise<)?any\b/.test(text)) throw new Error(`an export of src/${source} needs its type written out`);
      mkdirSync(dirname(join(folder, file)), { recursive: true });
      writeFileSync(join(folder, file), text);
    }
  } finally {
    rmSync(scratch, { recursive: true });
  }
}
