import { accessSync, constants, existsSync } from "node:fs";
import { dirname } from "node:path";
import type { AgentSetup } from "../agent/setup.ts";
import type { Report } from "../drive/operation.ts";
import { isLoopback, parseBrokerUrl } from "../fleet/mqtt/broker-address.ts";
import { printable } from "../wire/text.ts";

/** What `agent --check` prints for a configuration that it accepts. */
export function checkReport(path: string, { config, trust, operators }: AgentSetup): Report {
  const { agent, mqtt, stateDir, policy = null, drives = null } = config;
  const { host, tls } = parseBrokerUrl(mqtt.url);
  const warnings: string[] = [];
  if (!tls && !isLoopback(host)) warnings.push("the connection to the broker is plain text; use an mqtts:// url");
  if (stateDir && !mayWriteIn(stateDir)) warnings.push(`this user cannot keep state in ${stateDir}`);
  const lines = [
    `${path} is valid.`,
    `Agent:          ${agent}`,
    `Broker:         ${mqtt.url}`,
    `Trust anchors:  ${trust.anchors.length}`,
    `Policy:         ${policy ?? "none, so the best verdict is authentic"}`,
    `Drives:         ${drives?.length ?? "discovered"}`,
    `Operator keys:  ${operators.size || "none, so remote commands are off"}`,
    ...warnings.map((warning) => `Warning: ${warning}`),
  ];
  return {
    json: () => ({
      valid: true,
      agent,
      broker: mqtt.url,
      trustAnchors: trust.anchors.length,
      policy,
      drives,
      operatorKeys: operators.size,
      warnings,
    }),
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
