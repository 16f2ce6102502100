import { copyFileSync, existsSync, linkSync, renameSync, rmSync } from "node:fs";
import { mkdir, open, readdir, rename, rm } from "node:fs/promises";
import { dirname, join } from "node:path";
import { concat } from "../../wire/bytes.ts";
import { errnoOf, InputError } from "../../wire/errors.ts";
import { fileError, readInputFile } from "../../wire/files.ts";
import { lockFolder } from "./folder-lock.ts";

export const MAX_STATE_BYTES = 16 * 1024 * 1024;
const KEPT_DAMAGED_COPIES = 3;
const UNFINISHED = ".unfinished";
/** Faults of the disk and not of the configuration. A service starts despite them. */
const DISK_FAULTS = ["ENOSPC", "EDQUOT", "EROFS", "EIO"];

/** Named runs of bytes. Writes must not overlap. They resolve once they would survive a power cut. */
export interface Storage {
  /** Undefined if there is none. */
  read(name: string): Uint8Array | undefined;
  /** All or nothing. */
  replace(name: string, bytes: Uint8Array): Promise<void>;
  /** Leaves the first `offset` bytes, followed by these. */
  extend(name: string, offset: number, bytes: Uint8Array): Promise<void>;
  /** Keeps the present content under another name as well, which it returns. */
  keepCopy(name: string): string | undefined;
  remove(name: string): void;
  close(): Promise<void>;
}

export function memoryStorage(): Storage {
  const files = new Map<string, Uint8Array>();
  return {
    read: (name) => files.get(name),
    replace: async (name, bytes) => void files.set(name, bytes),
    extend: async (name, offset, bytes) =>
      void files.set(name, concat(files.get(name)?.subarray(0, offset) ?? new Uint8Array(), bytes)),
    keepCopy: () => undefined,
    remove: (name) => void files.delete(name),
    close: async () => {},
  };
}

export class DiskStorage implements Storage {
  readonly #path: string;
  #unlock: (() => Promise<void>) | undefined;
  #closed = false;

  constructor(path: string) {
    this.#path = path;
  }

  /** Resolves with the disk's fault if there is one; each write then tries again. Rejects for any other. */
  async claim(): Promise<InputError | undefined> {
    try {
      await this.#write("", async () => {});
      return undefined;
    } catch (error) {
      if (error instanceof InputError && DISK_FAULTS.includes(errnoOf(error.cause) ?? "")) return error;
      throw error;
    }
  }

  read(name: string): Uint8Array | undefined {
    try {
      return readInputFile(join(this.#path, name), MAX_STATE_BYTES);
    } catch (error) {
      if (error instanceof InputError && errnoOf(error.cause) === "ENOENT") return undefined;
      throw error;
    }
  }

  replace(name: string, bytes: Uint8Array): Promise<void> {
    return this.#write(name, async (path) => {
      try {
        const file = await open(path + UNFINISHED, "w", 0o600);
        await file
          .writeFile(bytes)
          .then(() => file.sync())
          .finally(() => file.close());
        await rename(path + UNFINISHED, path);
      } catch (error) {
        await rm(path + UNFINISHED, { force: true }).catch(() => {});
        throw error;
      }
      await syncFolder(this.#path);
    });
  }

  extend(name: string, offset: number, bytes: Uint8Array): Promise<void> {
    return this.#write(name, async (path) => {
      const file = await open(path, "r+");
      try {
        const { size } = await file.stat();
        if (size < offset) throw new Error("something else has shortened it");
        if (size > offset) await file.truncate(offset);
        for (let done = 0; done < bytes.length; ) {
          done += (await file.write(bytes, done, bytes.length - done, offset + done)).bytesWritten;
        }
        await file.sync();
      } catch (error) {
        if ((await file.stat()).size > offset) await file.truncate(offset).catch(() => {});
        throw error;
      } finally {
        await file.close();
      }
    });
  }

  keepCopy(name: string): string | undefined {
    const path = join(this.#path, name);
    const copy = (age: number) => `${path}.corrupt-${age}`;
    try {
      rmSync(copy(KEPT_DAMAGED_COPIES), { force: true });
      for (let age = KEPT_DAMAGED_COPIES; age > 1; age--) {
        if (existsSync(copy(age - 1))) renameSync(copy(age - 1), copy(age));
      }
      try {
        // A second name needs no free space.
        linkSync(path, copy(1));
      } catch {
        copyFileSync(path, copy(1));
      }
      return copy(1);
    } catch {
      return undefined;
    }
  }

  remove(name: string): void {
    try {
      rmSync(join(this.#path, name));
    } catch {
      // The next write replaces it.
    }
  }

  async close(): Promise<void> {
    this.#closed = true;
    await this.#unlock?.();
    this.#unlock = undefined;
  }

  async #write(name: string, work: (path: string) => Promise<void>): Promise<void> {
    const path = join(this.#path, name);
    try {
      if (this.#closed) throw new Error("the folder is closed");
      if (!this.#unlock) await this.#prepare();
      await work(path);
    } catch (cause) {
      throw cause instanceof InputError ? cause : fileError("write", path, cause);
    }
  }

  async #prepare(): Promise<void> {
    const created = await mkdir(this.#path, { recursive: true, mode: 0o700 });
    if (created) await syncFolder(dirname(this.#path));
    this.#unlock = await lockFolder(this.#path);
    for (const name of await readdir(this.#path)) {
      if (name.endsWith(UNFINISHED)) await rm(join(this.#path, name), { force: true });
    }
  }
}

/** A new name is durable only once its folder is. */
async function syncFolder(path: string): Promise<void> {
  const folder = await open(path, "r");
  await folder.sync().finally(() => folder.close());
}
