import { spawn } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";

export const SIDEBAND = resolve("dist/sideband.js");

/** Starts a program and gathers what it prints. */
export function start(command, args, options = {}) {
  const child = spawn(command, args, { stdio: ["ignore", "pipe", "pipe"], ...options });
  const chunks = { stdout: [], stderr: [] };
  child.stdout.on("data", (chunk) => chunks.stdout.push(chunk));
  child.stderr.on("data", (chunk) => chunks.stderr.push(chunk));
  const output = () => {
    const bytes = Buffer.concat(chunks.stdout);
    return { bytes, stdout: bytes.toString(), stderr: Buffer.concat(chunks.stderr).toString() };
  };
  const exited = new Promise((resolve, reject) => {
    child.on("error", reject);
    child.on("close", (status, signal) => resolve({ status, signal, ...output() }));
  });
  return {
    child,
    exited,
    output,
    /** Resolves with the match once either stream shows it. */
    waitFor: (pattern, timeoutMs) =>
      eventually(() => {
        const { stdout, stderr } = output();
        const match = pattern.exec(stdout) ?? pattern.exec(stderr);
        if (!match) throw new Error(`${command} never printed ${pattern}:\n${stdout}\n${stderr}`);
        return match;
      }, timeoutMs),
    stop(signal = "SIGTERM") {
      child.kill(signal);
      return exited;
    },
  };
}

export const startSideband = (args, options) => start(process.execPath, [SIDEBAND, ...args], options);

/** Runs the built command to its end. */
export const sideband = (...args) => startSideband(args).exited;

/** Repeats a check until it stops throwing. */
export async function eventually(check, timeoutMs = 20_000) {
  const end = Date.now() + timeoutMs;
  for (;;) {
    try {
      return await check();
    } catch (error) {
      if (Date.now() > end) throw error;
      await new Promise((resolve) => setTimeout(resolve, 20));
    }
  }
}

/** A folder that is removed when the suite ends. Call it outside a test. */
export function scratchFolder() {
  const folder = mkdtempSync(join(tmpdir(), "sideband-"));
  afterAll(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}
