import { execFile, spawn } from "node:child_process";
import { on, once } from "node:events";
import { writeFileSync } from "node:fs";
import { type AddressInfo, createServer } from "node:net";
import { join } from "node:path";
import { promisify } from "node:util";
import { Aedes } from "aedes";
import type { SimSpdmOptions } from "../../src/sim/spdm/index.ts";
import { SIDEBAND } from "./programs.ts";
import { withServedDrive } from "./served.ts";

/** The first messages come while the agent still reads logs and enables events. */
const SKIPPED_MESSAGES = 3;
const MEASURED_MESSAGES = 3;
const LONGEST_RUN_MS = 60_000;

/** All that `sideband attest` puts on the bus and gets back. Anything but a pass rejects. */
export function firstAttestBytes(spdm: Partial<SimSpdmOptions> = {}): Promise<number> {
  return withServedDrive(spdm, async ({ bus, address, trust }) => {
    await promisify(execFile)(process.execPath, [SIDEBAND, "attest", address, "--trust", trust]);
    return bus.busBytes;
  });
}

/** The bus bytes for each message of a running `sideband agent` on one topic, with its other work an hour away. */
export function agentBytes(topic: "attestation" | "health", spdm: Partial<SimSpdmOptions> = {}): Promise<number> {
  return withServedDrive(spdm, async ({ bus, address, trust, folder }) => {
    const broker = await Aedes.createBroker();
    const server = createServer(broker.handle).listen(0, "127.0.0.1");
    await once(server, "listening");
    const config = {
      mqtt: { url: `mqtt://127.0.0.1:${(server.address() as AddressInfo).port}` },
      trust: [trust],
      drives: [address],
      intervals: { health: "1h", smart: "1h", attest: "1h", [topic === "health" ? "health" : "attest"]: "1s" },
    };
    const file = join(folder, "agent.json");
    writeFileSync(file, JSON.stringify(config));
    const agent = spawn(process.execPath, [SIDEBAND, "agent", "--config", file], { stdio: "ignore" });
    const exited = once(agent, "exit");
    try {
      const totals: number[] = [];
      for await (const [packet] of on(broker, "publish", { signal: AbortSignal.timeout(LONGEST_RUN_MS) })) {
        if (!packet.topic.endsWith(`/${topic}`)) continue;
        if (topic === "attestation" && JSON.parse(packet.payload).verdict !== "authentic") continue;
        if (totals.push(bus.busBytes) === SKIPPED_MESSAGES + MEASURED_MESSAGES) break;
      }
      return (bus.busBytes - (totals[SKIPPED_MESSAGES - 1] ?? 0)) / MEASURED_MESSAGES;
    } finally {
      agent.kill();
      await exited;
      server.close();
      broker.close();
    }
  });
}
