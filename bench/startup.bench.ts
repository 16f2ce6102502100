import { execFileSync } from "node:child_process";
import { median } from "./support/cpu.ts";
import { Rig, SIDEBAND } from "./support/programs.ts";
import { report } from "./support/report.ts";

const ROUNDS = 21;

function wallMs(args: string[]): number {
  const start = performance.now();
  execFileSync(process.execPath, args);
  return performance.now() - start;
}

/** The two take turns, so that both meet the same machine. */
function compare(what: string, address: string): void {
  const rounds = Array.from({ length: ROUNDS }, () => ({
    bare: wallMs(["-e", "0"]),
    ours: wallMs([SIDEBAND, "health", address]),
  }));
  const [bare, ours] = [median(rounds.map(({ bare }) => bare)), median(rounds.map(({ ours }) => ours))];
  const note = `${ours.toFixed(0)} ms against ${bare.toFixed(0)} ms`;
  report({ what, value: ours / bare, unit: "times node -e 0", atMost: 3, note });
}

await Rig.use(async (rig) => {
  const [address = ""] = (await rig.simulator(1)).addresses;
  compare("sideband health, start to exit, over TCP", address);
  compare("The same on sim:", "sim:");
});
