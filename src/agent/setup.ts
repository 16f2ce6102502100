import * as z from "zod/mini";
import type { Policy } from "../attest/policy/policy.ts";
import type { TrustStore } from "../attest/trust-store.ts";
import type { Quirk } from "../drive/quirks.ts";
import { readQuirksFile } from "../drive/quirks-file.ts";
import { type NamedDialer, namedDialer, namedFile, namedPolicy, namedTrust } from "../fleet/service/named-files.ts";
import { YamlFile } from "../wire/yaml-file.ts";
import { type AgentConfig, agentSchema } from "./config.ts";
import { namedOperators, type Rules } from "./remote/operators.ts";

/** A configuration with the content of every file that it names, so that nothing is read while the agent runs. */
export interface AgentSetup {
  config: AgentConfig;
  dialer: NamedDialer;
  trust: TrustStore;
  policy?: Policy | undefined;
  quirks?: Quirk[] | undefined;
  operators: Rules["operators"];
}

/** One InputError lists the faults of all the files, each with its line. */
export async function loadAgentSetup(path: string): Promise<AgentSetup> {
  const file = new YamlFile(path, "bad-config");
  const config = file.parse(agentSchema(file.folder));
  const dialer = await namedDialer(file);
  const trust = await namedTrust(file);
  const policy = await namedPolicy(file);
  const quirks = await namedFile(file, ["quirks"], readQuirksFile);
  const operators = await namedOperators(file);
  await checkSimProfiles(file);
  return file.accept(config && dialer && trust && { config, dialer, trust, policy, quirks, operators });
}

/** Not in the schema, which would then load the simulator for every agent. */
async function checkSimProfiles(file: YamlFile): Promise<void> {
  const addresses = file.peek(["drives"], z.array(z.catch(z.string(), ""))) ?? [];
  for (const [index, address] of addresses.entries()) {
    const [, profile] = /^sim:(.+)$/s.exec(address) ?? [];
    if (profile)
      await file.attempt(["drives", index], async () => (await import("../sim/profiles.ts")).profileNamed(profile));
  }
}
