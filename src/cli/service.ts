// What the agent's and the verifier's commands share.

import { accessSync, constants, existsSync } from "node:fs";
import { dirname } from "node:path";
import type { TrustStore } from "../attest/trust-store.ts";
import type { Report } from "../drive/operation.ts";
import { string, toggle } from "../drive/parameters.ts";
import { isLoopback, parseBrokerUrl } from "../fleet/mqtt/broker-address.ts";
import type { MqttSettings } from "../fleet/service/settings.ts";
import { printable } from "../wire/text.ts";

const LABEL_WIDTH = 16;

export const serviceOptions = {
  config: string({ help: "the configuration, in YAML or JSON" }, "FILE"),
  check: toggle({ help: "check the configuration and the files that it names, and exit" }),
};

interface ServiceSetup {
  config: { mqtt: MqttSettings; stateDir?: string | undefined; policy?: string | undefined };
  trust: TrustStore;
}

/** What only one of the services has to say. */
interface OwnFacts {
  json: object;
  lines: Record<string, string | number>;
  writesState: boolean;
  warning?: string | undefined;
}

/** What `--check` prints for a configuration that it accepts. */
export function checkReport(path: string, { config, trust }: ServiceSetup, own: OwnFacts): Report {
  const { mqtt, stateDir, policy = null } = config;
  const { host, tls } = parseBrokerUrl(mqtt.url);
  const warnings: string[] = [];
  if (!tls && !isLoopback(host)) warnings.push("the connection to the broker is plain text; use an mqtts:// url");
  if (own.writesState && stateDir && !mayWriteIn(stateDir)) warnings.push(`this user cannot keep state in ${stateDir}`);
  if (own.warning) warnings.push(own.warning);
  const facts = {
    Broker: mqtt.url,
    "Trust anchors": trust.anchors.length,
    Policy: policy ?? "none, so the best verdict is authentic",
    ...own.lines,
  };
  const lines = [
    `${path} is valid.`,
    ...Object.entries(facts).map(([label, value]) => `${label}:`.padEnd(LABEL_WIDTH) + value),
    ...warnings.map((warning) => `Warning: ${warning}`),
  ];
  return {
    json: () => ({ valid: true, broker: mqtt.url, trustAnchors: trust.anchors.length, policy, ...own.json, warnings }),
    text: () => lines.map(printable).join("\n"),
  };
}

/** A folder that is not there yet is judged by its nearest parent. */
function mayWriteIn(folder: string): boolean {
  if (!existsSync(folder)) return folder !== dirname(folder) && mayWriteIn(dirname(folder));
  try {
    accessSync(`${folder}/`, constants.W_OK | constants.X_OK);
    return true;
  } catch {
    return false;
  }
}
