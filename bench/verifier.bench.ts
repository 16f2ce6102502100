import { defaultSimVendor } from "../src/sim/spdm/vendor.ts";
import { startBroker } from "./support/broker.ts";
import { enrolled, type FleetDrive, fleetDrive } from "./support/fleet.ts";
import { Rig } from "./support/programs.ts";
import { report, reportGrowth } from "./support/report.ts";
import { PlayedAgents } from "./support/verifier-run.ts";

const DRIVES = Number(process.env.DRIVES ?? 10_000);
const COUNTS = [DRIVES / 10, DRIVES] as const;
/** Each round needs later nonces, and the default interval would give them after five minutes. */
const TIMING = { interval: "20s", lifetime: "1h" };

/** A few drives send many readings. The verdict behind them shows that the verifier has read them. */
const CHATTER = { kind: "routine", drives: 100, readings: 100 } as const;

const vendor = await defaultSimVendor();
const { policy, ...claims } = await enrolled(vendor);
const fleet: FleetDrive[] = [];
while (fleet.length < DRIVES) fleet.push(await fleetDrive(vendor, fleet.length));

function measure(count: number) {
  return Rig.use(async (rig) => {
    const { url, client } = await startBroker(rig);
    const rules = { trust: [rig.file("root.pem", vendor.rootPem)], policy: rig.file("policy.json", policy) };
    const config = { mqtt: { url }, stateDir: "state", listen: "127.0.0.1:0", ...rules, ...TIMING };
    const verifier = rig.service("verifier", config, 0);
    const agents = new PlayedAgents(client, verifier, fleet.slice(0, count));
    await agents.comeOnline();
    const fresh = await agents.round({ kind: "whole", readings: 1 }, claims);
    const known = await agents.round({ kind: "routine" }, claims);
    const peakMb = verifier.residentMb("VmHWM");
    const chatter = await agents.round(CHATTER, claims);
    const readingMs = (chatter.cpuMs / CHATTER.drives - known.cpuMs / count) / CHATTER.readings;
    return { fresh, known, cpuMs: fresh.cpuMs + known.cpuMs, peakMb, readingMs };
  });
}

function rateOf({ cpuMs, verificationMs, bytes }: Awaited<ReturnType<PlayedAgents["round"]>>) {
  const [verdicts, raw] = [(1000 * DRIVES) / cpuMs, 1000 / verificationMs];
  const note = `${verdicts.toFixed(0)} verdicts for each second of its CPU against ${raw.toFixed(0)}`;
  const sizes = `${bytes.in} bytes from the agent, ${bytes.out} in the verdict`;
  return { value: (100 * verdicts) / raw, unit: "% of raw verifications", note: `${note}; ${sizes}` };
}

const [small, large] = [await measure(COUNTS[0]), await measure(COUNTS[1])];
report({ what: "The verifier on one core, through Mosquitto, on known drives", ...rateOf(large.known), atLeast: 40 });
report({ what: "The same on new drives", ...rateOf(large.fresh) });
report({ what: "Its CPU for a health message", value: 1000 * large.readingMs, unit: "µs" });
reportGrowth("Its CPU for two verdicts on each drive", COUNTS, [small.cpuMs, large.cpuMs], "ms");
reportGrowth("Its memory at its largest", COUNTS, [small.peakMb, large.peakMb], "MB");
