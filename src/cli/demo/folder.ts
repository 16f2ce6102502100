import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileError, writeNewFile } from "../../wire/files.ts";

export interface Folder {
  path(name: string): string;
  /** Gives the file's path. */
  write(name: string, text: string): string;
  remove(): Promise<void>;
}

/** A private folder for the demo's keys, configuration and state. */
export function temporaryFolder(): Folder {
  let root: string;
  try {
    root = mkdtempSync(join(tmpdir(), "sideband-demo-"));
  } catch (error) {
    throw fileError("write", tmpdir(), error);
  }
  const remove = () => rmSync(root, { recursive: true, force: true });
  // A closed pipe ends the process without unwinding.
  process.once("exit", remove);
  const path = (name: string) => join(root, name);
  return {
    path,
    write(name, text) {
      writeNewFile(path(name), text, 0o600);
      return path(name);
    },
    remove: async () => remove(),
  };
}
