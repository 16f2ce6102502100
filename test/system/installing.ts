import { execFileSync } from "node:child_process";
import { cpSync, existsSync, mkdirSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { start } from "../support/cli.ts";

/** Without what `npm run` adds, which would steer the npm under test and put our own tools on its path. */
export const USER_ENV = {
  ...Object.fromEntries(Object.entries(process.env).filter(([name]) => !/^npm_(?!config_(registry|cache))/.test(name))),
  PATH: process.env.PATH.split(":")
    .filter((folder) => !folder.includes("node_modules"))
    .join(":"),
};

export const run = (cwd, command, args, env = {}) => start(command, args, { cwd, env: { ...USER_ENV, ...env } }).exited;

export async function succeed(cwd, command, args, env = {}) {
  const { status, stdout, stderr } = await run(cwd, command, args, env);
  if (status !== 0) throw new Error(`${command} ${args.join(" ")} exited with ${status}:\n${stdout}\n${stderr}`);
  return stdout;
}

/** A repository with the working tree as its one commit, so that packing it leaves our dist/ alone. */
export function copyCheckout(folder) {
  const listed = execFileSync("git", ["ls-files", "-coz", "--exclude-standard"], { encoding: "utf8" });
  for (const file of listed.split("\0").filter(existsSync)) cpSync(file, join(folder, file));
  const git = (...args) => execFileSync("git", ["-c", "user.name=test", "-c", "user.email=", ...args], { cwd: folder });
  git("init", "-q");
  git("add", "-A");
  git("commit", "-qm", "Copy");
  symlinkSync(join(process.cwd(), "node_modules"), join(folder, "node_modules"));
  return folder;
}

export function newProject(folder) {
  mkdirSync(folder);
  writeFileSync(join(folder, "package.json"), JSON.stringify({ private: true, type: "module" }));
  return folder;
}

export const npmInstall = (cwd, args, env = {}) =>
  succeed(cwd, "npm", ["install", "--prefer-offline", "--no-audit", "--no-fund", ...args], env);

export async function expectDemo(cwd, command) {
  const table = await succeed(cwd, command, ["demo", "--once"]);
  expect(table).toMatch(/SIM-\S+ .* trusted /);
  expect(table).toMatch(/SIM-\S+ .* untrusted /);
}

/** The addon asks the kernel to take a plain file for a drive, and prints the refusal. No device is touched. */
export const CALL_ADDON = [
  "-e",
  `const addon = require("node-gyp-build")("native");
   const command = { io: false, opcode: 6, data: new Uint8Array(4096) };
   addon.nvmePassthrough(fs.openSync("package.json"), command).catch(({ code }) => console.log(process.arch, code));`,
];
