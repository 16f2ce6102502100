// Lets `npm start`, `npm test` and `npm pack` work on a fresh clone.
import { execFileSync } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";

const { dependencies, devDependencies } = JSON.parse(readFileSync("package.json", "utf8"));
const names = Object.keys({ ...dependencies, ...devDependencies });
if (!names.every((name) => existsSync(`node_modules/${name}`))) {
  console.error("Installing the build tools. This happens once, and can take a few minutes.");
  // The npm that runs this hands down its own flags. The caller builds, so no script need do it.
  const flags = ["--include=dev", "--ignore-scripts", "--global=false", "--location=project", "--dry-run=false"];
  execFileSync("npm", ["ci", ...flags], { stdio: ["ignore", 2, 2] });
}
