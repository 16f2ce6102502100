import { randomUUID } from "node:crypto";
import { existsSync, linkSync, mkdirSync, renameSync, rmSync } from "node:fs";
import { join } from "node:path";
import type { Logger } from "../fleet/service/logger.ts";
import { createKeyFiles, type Key, newKey, readPrivateKey, readPrivateKeyIfAny } from "../fleet/signing/keys.ts";
import { errnoOf, SidebandError } from "../wire/errors.ts";
import { fileError } from "../wire/files.ts";

const KEY_FILE = "verifier.key";

export function storedKey(stateDir: string): Key | undefined {
  return readPrivateKeyIfAny(join(stateDir, KEY_FILE));
}

/** Instances that start together on one folder all end up with the first one's key. */
export function makeKey(stateDir: string | undefined, logger: Logger): Key {
  if (stateDir === undefined) {
    logger.warn({}, "with neither key nor stateDir, a restart forgets every verdict and device key");
    return newKey();
  }
  const path = join(stateDir, KEY_FILE);
  const draft = `${path}.${randomUUID()}`;
  try {
    mkdirSync(stateDir, { recursive: true, mode: 0o700 });
    createKeyFiles(draft);
    linkSync(draft, path);
    renameSync(`${draft}.pub`, `${path}.pub`);
    logger.info({ file: path }, "made a signing key; give every other instance the same file");
  } catch (error) {
    if (error instanceof SidebandError) throw error;
    if (errnoOf(error) !== "EEXIST" || !existsSync(path)) throw fileError("write", path, error);
  } finally {
    for (const file of [draft, `${draft}.pub`].filter(existsSync)) rmSync(file);
  }
  return readPrivateKey(path);
}
