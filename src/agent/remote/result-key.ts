import { createPublicKey } from "node:crypto";
import { join } from "node:path";
import { type Key, newKey, readPrivateKeyIfAny } from "../../fleet/signing/keys.ts";
import type { StateFolder } from "../../fleet/state/state-folder.ts";
import { asBuffer } from "../../wire/bytes.ts";

export const KEY_FILE = "agent.key";

export function storedKey(stateDir: string): Key | undefined {
  return readPrivateKeyIfAny(join(stateDir, KEY_FILE));
}

/** The key that signs results and the audit log, made at first use. Each file is written whole or not at all. */
export function resultKey(state: StateFolder, stateDir: string): Promise<Key> {
  return state.withStorage(async (storage) => {
    const stored = storedKey(stateDir);
    const key = stored ?? newKey();
    if (!stored) await storage.replace(KEY_FILE, Buffer.from(key.key.export({ type: "pkcs8", format: "pem" })));
    const pem = Buffer.from(createPublicKey(key.key).export({ type: "spki", format: "pem" }));
    const found = storage.read(`${KEY_FILE}.pub`);
    if (!found || !asBuffer(found).equals(pem)) await storage.replace(`${KEY_FILE}.pub`, pem);
    return key;
  });
}
