import { execFile } from "node:child_process";
import { setTimeout as sleep } from "node:timers/promises";
import { promisify } from "node:util";
import { topicOf } from "../../src/fleet/topics.ts";
import { startBroker } from "./broker.ts";
import { type Rig, SIDEBAND } from "./programs.ts";

export interface AgentCase {
  addresses: string[];
  root: string;
  /** Further keys of the configuration. */
  settings?: object;
  /** Between the last drive's first pass and the measurement. */
  settleMs: number;
  measureMs: number;
}

/** The built agent with a policy and a state folder, polling health every second and publishing to Mosquitto. */
export async function measureAgent(rig: Rig, { addresses, root, settings, settleMs, measureMs }: AgentCase) {
  const { url, client } = await startBroker(rig);
  const trust = rig.file("root.pem", root);
  const enrolled = await promisify(execFile)(process.execPath, [
    SIDEBAND,
    "enroll",
    addresses[0] ?? "",
    "--trust",
    trust,
  ]);
  const trusted = new Set<string>();
  let readings = 0;
  client.on("message", (topic, payload) => {
    if (topic.endsWith("/health")) readings++;
    else if (JSON.parse(String(payload)).verdict === "trusted") trusted.add(topic);
    else trusted.delete(topic);
  });
  await client.subscribeAsync([topicOf("attestation"), topicOf("health")]);

  const agent = rig.service("agent", {
    mqtt: { url },
    stateDir: "state",
    trust: [trust],
    policy: rig.file("policy.yaml", enrolled.stdout),
    drives: addresses,
    intervals: { health: "1s" },
    ...settings,
  });
  await agent.until("every drive to be trusted", () => trusted.size === addresses.length);
  const startCpuMs = agent.cpuMs();
  await sleep(settleMs);

  const before = { cpuMs: agent.cpuMs(), at: performance.now(), readings };
  await sleep(measureMs);
  const spentMs = performance.now() - before.at;
  if (trusted.size < addresses.length) throw new Error(`a drive lost its verdict:\n${agent.log}`);
  return {
    startCpuMs,
    corePercent: (100 * (agent.cpuMs() - before.cpuMs)) / spentMs,
    readingsPerSecond: (1000 * (readings - before.readings)) / spentMs,
    peakMb: agent.residentMb("VmHWM"),
  };
}
