// Lets `npm start`, `npm test` and `npm pack` work on a fresh clone.
import { execFileSync } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";

const { dependencies, devDependencies } = JSON.parse(readFileSync("package.json", "utf8"));
const names = Object.keys({ ...dependencies, ...devDependencies });
if (!names.every((name) => existsSync(`node_modules/${name}`))) {
  execFileSync("npm", ["ci", "--include=dev", "--global=false", "--dry-run=false"], { stdio: ["ignore", 2, 2] });
}
