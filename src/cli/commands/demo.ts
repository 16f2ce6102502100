import { startAgent } from "../../agent/agent.ts";
import { agentSchema } from "../../agent/config.ts";
import { openDrive } from "../../drive/open.ts";
import { toggle } from "../../drive/parameters.ts";
import { loadTrust, SIM_TRUST } from "../../drive/trust.ts";
import { Connection } from "../../fleet/connection.ts";
import { loadDialer } from "../../fleet/dialer.ts";
import type { Logger } from "../../fleet/logger.ts";
import { topicOf } from "../../fleet/topics.ts";
import { systemClock as clock, Deadline, sleep } from "../../wire/clock.ts";
import { TransportError } from "../../wire/errors.ts";
import { defineCommand } from "../command.ts";
import { startBackplane } from "../demo/backplane.ts";
import { startBroker } from "../demo/broker.ts";
import { enrollGoodDrive } from "../demo/policy.ts";
import { DriveTable } from "../demo/table.ts";
import { note } from "../output.ts";
import { untilStopped } from "../signals.ts";

const INTERVALS = { health: "2s", smart: "10s", attest: "30s" };
const FIRST_TABLE_MS = 30_000;
const REDRAW_MS = 100;

/** The table tells of the drives, so only the product's own failures are logged. */
const logger: Logger = {
  info() {},
  warn() {},
  error: (fields, message) => note(`${message}: ${JSON.stringify(fields)}`),
};

export const command = defineCommand({
  name: "demo",
  summary: "Run a broker, simulated drives and the agent, and show what arrives over MQTT",
  example: "--once",
  positionals: [],
  options: { once: toggle({ help: "exit after the first full table" }) },
  async run({ options, print }) {
    let stopped = false;
    void untilStopped().then(() => {
      stopped = true;
    });
    const stops: (() => Promise<void>)[] = [];
    try {
      const { table, driveCount, url } = await startAll(stops);
      note(`${driveCount} simulated drives on one MCTP link, an agent, and a broker at ${url}`);
      note("The policy approves the firmware of one known-good drive: compare MEASURED.\n\n");
      const deadline = new Deadline(clock, FIRST_TABLE_MS);
      for (let shown = ""; !stopped; await sleep(clock, REDRAW_MS)) {
        if (table.rows.length < driveCount) {
          if (deadline.remainingMs > 0) continue;
          throw new TransportError("timeout", `only ${table.rows.length} of ${driveCount} drives reported in time`);
        }
        const report = table.report();
        if (options.once) return report;
        if (report.text() === shown) continue;
        shown = report.text();
        await print(report);
        note(`\nFor the raw messages: mosquitto_sub -v -L '${url}/sideband/#'\nPress Ctrl-C to stop.`);
      }
      return undefined;
    } finally {
      for (const stop of stops.reverse()) await stop();
    }
  },
});

/** Adds to `stops` what ends each part that it has started. */
async function startAll(stops: (() => Promise<void>)[]) {
  const broker = await startBroker();
  stops.push(broker.close);
  const backplane = await startBackplane(clock);
  stops.push(backplane.close);

  const mqtt = { url: broker.url };
  const dialer = await loadDialer(mqtt);
  const table = new DriveTable();
  const subscriber = new Connection(dialer, {
    clock,
    logger,
    clientId: "sideband-demo-table",
    subscriptions: (["driveStatus", "inventory", "health", "attestation"] as const).map((kind) => topicOf(kind)),
    onMessage: (message) => table.add(message),
  });
  stops.push(() => subscriber.close());

  const drives = backplane.addresses;
  const config = agentSchema(".").parse({ agent: "demo", mqtt, trust: [SIM_TRUST], drives, intervals: INTERVALS });
  const trust = await loadTrust(config.trust);
  const policy = await enrollGoodDrive(trust);
  stops.push(
    (await startAgent({ operators: new Map(), config, dialer, trust, policy }, { clock, logger, openDrive })).stop,
  );
  return { table, driveCount: drives.length, url: broker.url };
}
