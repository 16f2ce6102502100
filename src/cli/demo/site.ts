// The services are the real ones, and read real configuration files.
import { startAgent } from "../../agent/agent.ts";
import { loadAgentSetup } from "../../agent/setup.ts";
import { policyText } from "../../attest/policy/edit.ts";
import { openDrive } from "../../drive/open.ts";
import { loadTrust } from "../../drive/trust.ts";
import type { Logger } from "../../fleet/service/logger.ts";
import { createKeyFiles } from "../../fleet/signing/keys.ts";
import { startBackplane } from "../../sim/backplane.ts";
import type { ProfileName } from "../../sim/profiles.ts";
import { defaultSimVendor } from "../../sim/spdm/vendor.ts";
import { serveFleet } from "../../verifier/http/server.ts";
import { loadVerifierSetup } from "../../verifier/setup.ts";
import { startVerifier } from "../../verifier/verifier.ts";
import { systemClock as clock } from "../../wire/clock.ts";
import { note } from "../output.ts";
import { startBroker } from "./broker.ts";
import { type Folder, temporaryFolder } from "./folder.ts";
import { enrollGoodDrive } from "./policy.ts";

/** Each agent's drives. */
export const RACK: Record<string, Record<string, ProfileName>> = {
  bmc1: { "SIM-HEALTHY": "healthy", "SIM-WORN": "worn", "SIM-HEALTHY-2": "healthy" },
  bmc2: { "SIM-TAMPERED": "tampered", "SIM-HEALTHY-3": "healthy" },
  bmc3: { "SIM-COUNTERFEIT": "counterfeit", "SIM-NO-SPDM": "no-spdm" },
};

/** The table tells of the drives, so only the product's own failures are logged. */
const logger: Logger = {
  info() {},
  warn() {},
  error: (fields, message) => note(`${message}: ${JSON.stringify(fields)}`),
};

export interface Site {
  broker: string;
  page: string;
  folder: Folder;
}

/** Adds to `stops` what ends each part that it has started. */
export async function startSite(stops: (() => Promise<void>)[]): Promise<Site> {
  const folder = temporaryFolder();
  stops.push(folder.remove);
  const broker = await startBroker();
  stops.push(broker.close);

  const trust = [folder.write("root.pem", (await defaultSimVendor()).rootPem)];
  const policy = folder.write("policy.yaml", policyText(await enrollGoodDrive(await loadTrust(trust))));
  const configure = (name: string, settings: object) =>
    folder.write(`${name}.json`, JSON.stringify({ mqtt: { url: broker.url }, trust, policy, ...settings }, null, 2));
  for (const name of ["verifier.key", "operator.key"]) createKeyFiles(folder.path(name));

  const verifierFile = configure("verifier", { key: "verifier.key", interval: "30s", listen: "127.0.0.1:0" });
  const setup = await loadVerifierSetup(verifierFile);
  const verifier = startVerifier(setup, { clock, logger });
  stops.push(verifier.stop);
  const page = await serveFleet(
    { ...verifier, rulePaths: () => setup.config },
    { listen: setup.config.listen, clock, logger },
  );
  stops.push(page.close);

  for (const [agent, slots] of Object.entries(RACK)) {
    const backplane = await startBackplane(slots, clock);
    stops.push(backplane.close);
    const file = configure(agent, {
      agent,
      stateDir: agent,
      drives: backplane.addresses,
      intervals: { health: "2s", smart: "10s" },
      operators: [{ key: "operator.key.pub", role: "admin" }],
    });
    stops.push((await startAgent(await loadAgentSetup(file), { clock, logger, openDrive })).stop);
  }
  return { broker: broker.url, page: page.url, folder };
}
