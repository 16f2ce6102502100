import type { Policy } from "../attest/policy/policy.ts";
import type { TrustStore } from "../attest/trust-store.ts";
import { type NamedDialer, namedDialer, namedFile, namedPolicy, namedTrust } from "../fleet/service/named-files.ts";
import { type Key, readPrivateKey } from "../fleet/signing/keys.ts";
import { InputError } from "../wire/errors.ts";
import { readTextFile } from "../wire/files.ts";
import { YamlFile } from "../wire/yaml-file.ts";
import { type VerifierConfig, verifierSchema } from "./config.ts";
import { storedKey } from "./key.ts";

const MAX_TOKEN_FILE_BYTES = 1024;
const TOKEN = /^[!-~]{16,}$/;

/** A configuration with the content of every file that it names. */
export interface VerifierSetup {
  config: VerifierConfig;
  dialer: NamedDialer;
  trust: TrustStore;
  policy?: Policy | undefined;
  /** Missing until the first start has made one. */
  key?: Key | undefined;
  /** What `tokenFile` holds: the page's password. */
  token?: string | undefined;
}

/** One InputError lists the faults of all the files, each with its line. It writes nothing. */
export async function loadVerifierSetup(path: string): Promise<VerifierSetup> {
  const file = new YamlFile(path, "bad-config");
  const config = file.parse(verifierSchema(file.folder));
  const dialer = await namedDialer(file);
  const trust = await namedTrust(file);
  const policy = await namedPolicy(file);
  const key = (await namedFile(file, ["key"], readPrivateKey)) ?? (await namedFile(file, ["stateDir"], storedKey));
  const token = await namedFile(file, ["tokenFile"], readToken);
  return file.accept(config && dialer && trust && { config, dialer, trust, policy, key, token });
}

function readToken(path: string): string {
  const token = readTextFile(path, MAX_TOKEN_FILE_BYTES).trim();
  if (TOKEN.test(token)) return token;
  throw new InputError("bad-file", `${path} must hold one token of 16 or more ASCII characters, without spaces`, {
    hint: "Make one with: openssl rand -hex 24",
  });
}
