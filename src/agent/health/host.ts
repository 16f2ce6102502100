import { basename } from "node:path";
import type { HostProfile } from "../../fleet/payloads/agent.ts";
import { type Nbft, readHostNbft } from "../../nvme/nbft/read.ts";

/**
 * The `host` topic's payload, without `at`. Undefined on a host that has no NBFT.
 * A table that cannot be read is an InputError.
 */
export function readHostProfile(folder?: string): HostProfile | undefined {
  const tables = readHostNbft(folder);
  return tables.length > 0 ? { nbft: tables.map(profileOf) } : undefined;
}

/** Keys are picked one by one: a table's URIs and root paths are free text, which may hold credentials. */
function profileOf({ filename, host, subsystem, security }: Nbft): HostProfile["nbft"][number] {
  return {
    table: basename(filename),
    hostNqn: host.nqn,
    subsystems: subsystem.map((entry) => ({
      nqn: entry.subsys_nqn,
      transport: entry.transport,
      securityProfile: entry.security ?? null,
    })),
    securityProfiles: security.map((profile) => ({
      index: profile.index,
      authentication: profile.in_band_authentication,
      authenticationProtocols: profile.authentication_protocols,
      secureChannel: profile.secure_channel,
      secureChannelAlgorithms: profile.secure_channel_algorithms,
      cipherSuites: profile.cipher_suites,
      dhGroups: profile.dh_groups,
      hashFunctions: profile.hash_functions,
      secretConfigured: profile.secret_configured !== 0,
    })),
  };
}
