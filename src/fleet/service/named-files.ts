// Reads the files that a service's configuration names. Each fault is noted at the line that names the file.

import * as z from "zod/mini";
import { readPolicyFile } from "../../attest/policy/file.ts";
import type { Policy } from "../../attest/policy/policy.ts";
import { trustFilesAt } from "../../attest/trust-files.ts";
import { notEmpty, type TrustStore } from "../../attest/trust-store.ts";
import { loadTrust, SIM_TRUST } from "../../drive/trust.ts";
import { sha256Of } from "../../wire/digests.ts";
import { readTextFile } from "../../wire/files.ts";
import type { YamlFile } from "../../wire/yaml-file.ts";
import { type Dialer, loadDialer, readPem } from "../mqtt/dialer.ts";
import { mqttSettings, pathFrom, trustPath } from "./settings.ts";

const MAX_PASSWORD_BYTES = 0xffff;

const CREDENTIALS: Record<string, (path: string) => unknown> = {
  ca: (path) => readPem(path, "CERTIFICATE"),
  cert: (path) => readPem(path, "CERTIFICATE"),
  key: (path) => readPem(path, "PRIVATE KEY"),
  passwordFile: (path) => readTextFile(path, MAX_PASSWORD_BYTES),
};

/** Undefined if the key is absent or a fault was noted: only `file.accept` tells which. So it is with the others. */
export async function namedFile<T>(file: YamlFile, key: string[], read: (path: string) => T): Promise<T | undefined> {
  const path = file.peek(key, pathFrom(file.folder));
  return path === undefined ? undefined : file.attempt(key, () => read(path));
}

export function namedPolicy(file: YamlFile): Promise<Policy | undefined> {
  return namedFile(file, ["policy"], readPolicyFile);
}

export async function namedTrust(file: YamlFile): Promise<TrustStore | undefined> {
  const items = file.peek(["trust"], z.array(z.catch(trustPath(file.folder), ""))) ?? [];
  let sound = items.length > 0 && !items.includes("");
  for (const [index, path] of items.entries()) {
    if (path === "" || path === SIM_TRUST) continue;
    if (!(await file.attempt(["trust", index], () => notEmpty(trustFilesAt(path), path)))) sound = false;
  }
  return sound ? file.attempt(["trust"], () => loadTrust(items)) : undefined;
}

export interface NamedDialer extends Dialer {
  /** Tells a reload whether the login or a TLS file has changed. */
  credentialsDigest?: string;
}

export async function namedDialer(file: YamlFile): Promise<NamedDialer | undefined> {
  const mqtt = file.peek(["mqtt"], mqttSettings(file.folder));
  const credentials: unknown[] = [mqtt?.username];
  let sound = true;
  for (const [key, read] of Object.entries(CREDENTIALS)) {
    const content = await namedFile(file, ["mqtt", key], read);
    if (content === undefined && mqtt && key in mqtt) sound = false;
    credentials.push(content);
  }
  const dialer = mqtt && sound ? await file.attempt(["mqtt"], () => loadDialer(mqtt)) : undefined;
  const credentialsDigest = sha256Of(JSON.stringify(credentials));
  return dialer && { ...dialer, credentialsDigest };
}
