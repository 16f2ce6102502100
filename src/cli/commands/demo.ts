import { toggle } from "../../drive/parameters.ts";
import { loadDialer } from "../../fleet/mqtt/dialer.ts";
import { systemClock as clock, Deadline, sleep } from "../../wire/clock.ts";
import { TransportError } from "../../wire/errors.ts";
import { shellWord } from "../../wire/text.ts";
import { defineCommand } from "../command.ts";
import { RACK, type Site, startSite } from "../demo/site.ts";
import { note } from "../output.ts";
import { untilStopped } from "../signals.ts";
import { openFleet } from "./fleet/link.ts";
import { type FleetRow, fingerprintOf, fleetReport, fleetRows } from "./fleet/report.ts";

const FIRST_TABLE_MS = 60_000;
const REDRAW_MS = 100;
const DRIVES = Object.values(RACK).flatMap(Object.keys).length;

export const command = defineCommand({
  name: "demo",
  summary: "Run a broker, simulated drives, agents, a verifier and its page, and show what arrives over MQTT",
  example: "--once",
  positionals: [],
  options: { once: toggle({ help: "exit after the first full table" }) },
  async run({ options, print }) {
    let stopped = false;
    const stop = () => {
      stopped = true;
    };
    void untilStopped().then(stop);
    process.once("SIGHUP", stop);
    const stops: (() => Promise<void>)[] = [];
    try {
      const site = await startSite(stops);
      const { view, close } = await openFleet({ dialer: await loadDialer({ url: site.broker }) });
      stops.push(close);
      note(`${DRIVES} simulated drives, ${Object.keys(RACK).length} agents, a verifier and a broker.`);
      note("The policy approves the firmware of one known-good drive.\n\n");
      const deadline = new Deadline(clock, FIRST_TABLE_MS);
      for (let shown = ""; !stopped; await sleep(clock, REDRAW_MS)) {
        const rows = fleetRows(view.rows(), clock.now());
        const settled = rows.filter(isSettled).length;
        if (shown === "" && settled < DRIVES) {
          if (deadline.remainingMs > 0) continue;
          throw new TransportError("timeout", `only ${settled} of ${DRIVES} drives were judged in time`);
        }
        if (fingerprintOf(rows) === shown) continue;
        shown = fingerprintOf(rows);
        const { json, text } = fleetReport(rows);
        await print({ json, text: () => `${text()}\n\n${invitation(site)}\n` });
        if (options.once) break;
        note("Press Ctrl-C to stop.\n\n");
      }
      if (options.once) note("\nThese have now stopped. Without --once they stay up.");
      return undefined;
    } finally {
      for (const stop of stops.reverse()) await stop();
    }
  },
});

function isSettled({ agent, drive, source, verdict, reasons, health }: FleetRow): boolean {
  if (health === "unknown") return false;
  if (RACK[agent]?.[drive] === "no-spdm") return source !== "none" && reasons[0]?.code !== "pending";
  return source === "verifier" && verdict !== "unknown";
}

function invitation({ page, broker, folder }: Site): string {
  const call = (...words: string[]) => ["node", process.argv[1] ?? "", ...words].map(shellWord).join(" ");
  const keys = ["--key", folder.path("operator.key"), "--agent-key", folder.path("bmc1/agent.key.pub")];
  return [
    `The fleet's page: ${page}`,
    "In another terminal, send a signed command to a drive:",
    `  ${call("send", "--broker", broker, ...keys, "--agent", "bmc1", "--drive", "SIM-WORN", "smart-log")}`,
    "Or list the fleet, believing only the verifier's signature:",
    `  ${call("fleet", "--broker", broker, "--verifier-key", folder.path("verifier.key.pub"))}`,
  ].join("\n");
}
