// Fails when a folder of src/ imports from its own row or a row below it.
import { readdirSync, readFileSync } from "node:fs";
import { dirname, join, sep } from "node:path";

const ROWS = [
  ["wire"],
  ["linux"],
  ["mctp", "nvme"],
  ["mi", "spdm"],
  ["attest"],
  ["sim"],
  ["drive"],
  ["fleet"],
  ["agent", "verifier"],
  ["cli", "library"],
  ["index.ts"],
];
const folderOf = (path) => path.split(sep)[1];
const rowOf = (path) => ROWS.findIndex((row) => row.includes(folderOf(path)));

const faults = [];
for (const name of readdirSync("src", { recursive: true }).filter((file) => file.endsWith(".ts"))) {
  const file = join("src", name);
  if (rowOf(file) < 0) faults.push(`${file}: its folder is in no row`);
  for (const [, specifier] of readFileSync(file, "utf8").matchAll(/(?:from |import ?\(?)"(\.[^"]+)"/g)) {
    const target = join(dirname(file), specifier);
    if (target.startsWith(`src${sep}`) && folderOf(target) !== folderOf(file) && rowOf(target) >= rowOf(file)) {
      faults.push(`${file} may not import ${target}`);
    }
  }
}
for (const fault of faults) console.error(fault);
process.exitCode = faults.length > 0 ? 1 : 0;
