import type { Policy } from "../attest/policy/policy.ts";
import type { TrustStore } from "../attest/trust-store.ts";
import type { Quirk } from "../drive/quirks.ts";
import { readQuirksFile } from "../drive/quirks-file.ts";
import { type NamedDialer, namedDialer, namedFile, namedPolicy, namedTrust } from "../fleet/named-files.ts";
import { YamlFile } from "../wire/yaml-file.ts";
import { type AgentConfig, agentSchema } from "./config.ts";

/** A configuration with the content of every file that it names, so that nothing is read while the agent runs. */
export interface AgentSetup {
  config: AgentConfig;
  dialer: NamedDialer;
  trust: TrustStore;
  policy?: Policy | undefined;
  quirks?: Quirk[] | undefined;
}

/** One InputError lists the faults of all the files, each with its line. */
export async function loadSetup(path: string): Promise<AgentSetup> {
  const file = new YamlFile(path, "bad-config");
  const config = file.parse(agentSchema(file.folder));
  const dialer = await namedDialer(file);
  const trust = await namedTrust(file);
  const policy = await namedPolicy(file);
  const quirks = await namedFile(file, ["quirks"], readQuirksFile);
  return file.accept(config && dialer && trust && { config, dialer, trust, policy, quirks });
}
